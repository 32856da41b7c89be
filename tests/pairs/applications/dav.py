"""WsgiDAV, open to anyone, on the folder `files`."""

from wsgidav.wsgidav_app import WsgiDAVApp

application = WsgiDAVApp({"provider_mapping": {"/": "files"}, "simple_dc": {"user_mapping": {"*": True}}})
