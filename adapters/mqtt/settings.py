"""Where the broker is, and how to prove who we are. No secret gets into a message from here."""

import ssl
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from twin.errors import InputError
from twin.names import printable

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False

    @classmethod
    def parse(cls, url: str) -> Self:
        if "@" in url:
            raise InputError(
                "The broker's URL must not hold a login: "
                "set QUAYTWIN_MQTT_USERNAME and QUAYTWIN_MQTT_PASSWORD_FILE."
            )
        shown = printable(url.partition("?")[0])
        wrong = InputError(
            f"A broker's URL is mqtt://host:port or mqtts://host:port, not '{shown}'."
        )
        try:
            parts = urlsplit(url.strip())
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
        except ValueError:
            raise wrong from None
        more = parts.path.strip("/") or parts.query or parts.fragment
        readable = host and host.isprintable() and " " not in host
        if parts.scheme not in _DEFAULT_PORTS or not readable or port == 0 or more:
            raise wrong
        return cls(host, port or _DEFAULT_PORTS[parts.scheme], parts.scheme == "mqtts")

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


class MqttSettings(BaseSettings):
    """Each field is read from QUAYTWIN_MQTT_ and its name."""

    model_config = SettingsConfigDict(
        env_prefix="QUAYTWIN_MQTT_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    """Who may vouch for the broker. Without it, the system's authorities."""
    cert_file: Path | None = None
    key_file: Path | None = None
    """Without it, the key is in `cert_file`."""
    key_password: SecretStr | None = None

    def login_password(self) -> SecretStr | None:
        if self.password and self.password_file:
            raise InputError("Set QUAYTWIN_MQTT_PASSWORD or QUAYTWIN_MQTT_PASSWORD_FILE, not both.")
        if (self.password or self.password_file) and not self.username:
            raise InputError("A password for the broker needs QUAYTWIN_MQTT_USERNAME as well.")
        if self.password_file is None:
            return self.password
        # The path stays out of these messages: it is easily the password, set by mistake.
        try:
            return SecretStr(self.password_file.read_text("utf-8-sig").rstrip("\r\n"))
        except OSError as error:
            raise InputError(
                f"Cannot read QUAYTWIN_MQTT_PASSWORD_FILE: {error.strerror}."
            ) from None
        except UnicodeError:
            raise InputError("QUAYTWIN_MQTT_PASSWORD_FILE is not UTF-8 text.") from None

    def tls_context(self) -> ssl.SSLContext:
        """It always checks the broker's certificate and host name."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            why = (
                "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
            )
            raise InputError(f"Cannot use QUAYTWIN_MQTT_CA_FILE ({self.ca_file}): {why}.") from None
        if self.key_file and not self.cert_file:
            raise InputError("QUAYTWIN_MQTT_KEY_FILE needs QUAYTWIN_MQTT_CERT_FILE as well.")
        if self.cert_file:
            # Never None, or OpenSSL would ask at the keyboard.
            secret = self.key_password.get_secret_value() if self.key_password else ""
            try:
                context.load_cert_chain(self.cert_file, self.key_file, secret)
            except OSError as error:
                mismatch = "they are no PEM pair, or QUAYTWIN_MQTT_KEY_PASSWORD is wrong"
                why = mismatch if isinstance(error, ssl.SSLError) else error.strerror
                raise InputError(
                    f"Cannot use the client certificate {self.cert_file} and its key: {why}."
                ) from None
        return context
