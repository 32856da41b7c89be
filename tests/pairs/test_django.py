import requests


def test_a_user_signs_in_and_another_site_cannot(servers, reach):
    url, session = reach(servers.gunicorn("admin_site")), requests.Session()
    page = session.get(f"{url}/admin/", timeout=60).url
    assert page.startswith(f"{url}/admin/login/")
    form = {"username": "admin", "password": "password", "csrfmiddlewaretoken": session.cookies["csrftoken"]}

    def submit(site):
        return session.post(page, form, headers={"Origin": site, "Referer": f"{site}/"}, timeout=60)

    assert submit("http://other.example").status_code == 403
    signed_in = submit(url)
    assert signed_in.url == f"{url}/admin/" and "Log out" in signed_in.text
    assert "Log out" not in requests.get(f"{url}/admin/", timeout=60).text
