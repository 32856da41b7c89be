"""Django's admin site, with one user, and the usual settings for a site behind a proxy."""

import django
from django.conf import settings

APPS = ["admin", "auth", "contenttypes", "messages", "sessions"]
PROCESSORS = ["template.context_processors.request", "contrib.auth.context_processors.auth"]
settings.configure(
    ALLOWED_HOSTS=["127.0.0.1", "localhost"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "site.db"}},
    INSTALLED_APPS=[f"django.contrib.{name}" for name in APPS],
    MIDDLEWARE=[
        "django.middleware.gzip.GZipMiddleware",
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ],
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    ROOT_URLCONF=__name__,
    SECRET_KEY="for a test",
    SECURE_PROXY_SSL_HEADER=("HTTP_X_FORWARDED_PROTO", "https"),
    STATIC_URL="/static/",
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "APP_DIRS": True,
            "OPTIONS": {"context_processors": [f"django.{name}" for name in PROCESSORS]},
        }
    ],
)
django.setup()


def build():
    """These modules need the settings when they are imported."""
    from django.contrib import admin, auth
    from django.core import management, wsgi
    from django.urls import path

    management.call_command("migrate", verbosity=0, skip_checks=True)
    auth.get_user_model().objects.create_superuser("admin", password="password")
    return [path("admin/", admin.site.urls)], wsgi.get_wsgi_application()


urlpatterns, application = build()
