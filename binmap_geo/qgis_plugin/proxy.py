"""QGIS's own proxy, as the variables that pip and GDAL heed."""

from __future__ import annotations

from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy

_SCHEMES = {
    QNetworkProxy.ProxyType.HttpProxy: "http",
    QNetworkProxy.ProxyType.HttpCachingProxy: "http",
    QNetworkProxy.ProxyType.Socks5Proxy: "socks5h",
}


def variables() -> dict[str, str]:
    """Not arguments, which would show its password to every user of the machine."""
    manager = QgsNetworkAccessManager.instance()
    manager.setupDefaultProxyAndCache()  # The settings may have changed since it was made.
    proxy = manager.fallbackProxy()
    if proxy.type() not in _SCHEMES or not proxy.hostName():
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" * bool(
        proxy.user()
    )
    address = f"{_SCHEMES[proxy.type()]}://{login}{proxy.hostName()}:{proxy.port()}"
    spared = (
        urlsplit(url if "//" in url else f"//{url}").hostname for url in manager.noProxyList()
    )
    found = {
        "http_proxy": address,
        "https_proxy": address,
        "no_proxy": ",".join(filter(None, spared)),
    }
    return {**found, **{name.upper(): value for name, value in found.items()}}
