"""One crane's variables on an OPC UA server."""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors._base import UaStatusCodeError
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey

from adapters.cranes.opcua.handshake import DETAILS, IDS, BadValue, Values
from adapters.cranes.opcua.tag_map import CraneMap, Security
from adapters.text_files import read_bytes
from twin.errors import InputError
from twin.names import printable

ANSWER_S = 4.0
_GOODBYE_S = 0.5
_SESSION_MS = 30_000
"""A PLC has few sessions, and each broken connection keeps one for this long."""
_SECRET_BYTES = 1 << 20
_DER = serialization.Encoding.DER
_T = ua.VariantType
_WHOLE = {_T.SByte: 7, _T.Int16: 15, _T.Int32: 31, _T.Int64: 63}
_UNSIGNED = {_T.Byte: 8, _T.UInt16: 16, _T.UInt32: 32, _T.UInt64: 64}
_REFUSALS = ("Access", "Identity", "Certificate", "Security")

# It logs a traceback for every lost connection. The bridge says that once, in a sentence.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


class Away(Exception):
    """There is no usable connection. The text completes "The server of QC1 ..."."""

    def __init__(self, why: str, *, lasting: bool = False) -> None:
        super().__init__(printable(why))
        self.lasting = lasting
        """Trying again will not help until somebody changes something."""


class _Keys(NamedTuple):
    """In DER."""

    certificate: bytes
    key: bytes
    server_certificate: bytes
    application_uri: str


class Plc:
    def __init__(self, crane: CraneMap) -> None:
        """Raises InputError if a file of the login or the security cannot be used."""
        self._crane = crane
        self._keys = _read_keys(crane.folder, crane.security) if crane.security else None
        self._password = None
        if crane.login:
            data = read_bytes(crane.folder / crane.login.password_file, _SECRET_BYTES)
            self._password = data.decode("utf-8-sig", "replace").rstrip("\r\n")

    @asynccontextmanager
    async def session(self) -> AsyncIterator["Session"]:
        client = Client(self._crane.url, timeout=ANSWER_S, watchdog_intervall=ANSWER_S)
        try:
            # A server that cannot decrypt our greeting may simply say nothing.
            hint = " (is server_certificate its own?)" if self._keys else ""
            async with _as_away(4 * ANSWER_S, hint):
                await self._secure(client)
                await client.connect()
                session = await Session.open(client, self._crane.tags)
            yield session
        finally:
            try:
                with suppress(Exception):
                    async with asyncio.timeout(_GOODBYE_S):
                        await client.disconnect()
            finally:
                client.disconnect_socket()

    async def _secure(self, client: Client) -> None:
        crane, keys = self._crane, self._keys
        client.name = client.description = "quaytwin"
        client.application_uri = keys.application_uri if keys else "urn:quaytwin:bridge"
        client.session_timeout = _SESSION_MS
        if crane.login:
            client.set_user(crane.login.username)
            client.set_password(self._password or "")
        if crane.security and keys:
            policy = getattr(security_policies, f"SecurityPolicy{crane.security.policy}")
            await client.set_security(
                policy, keys.certificate, keys.key, server_certificate=keys.server_certificate
            )


class Session:
    """Each method raises Away if the connection is gone, and BadValue if a variable is unfit."""

    def __init__(self, client: Client, nodes: dict[str, ua.NodeId]) -> None:
        self._client, self._nodes = client, nodes
        self._types: dict[str, ua.VariantType] = {}

    @classmethod
    async def open(cls, client: Client, tags: dict[str, str]) -> "Session":
        namespaces = await client.get_namespace_array()
        session = cls(client, {tag: _node(text, namespaces) for tag, text in tags.items()})
        for tag, value in zip(tags, await session._ask(list(tags)), strict=True):
            if not value.Value or not (value.StatusCode or ua.StatusCode()).is_good():
                status = value.StatusCode.name if value.StatusCode else "no value"
                raise Away(f"cannot read {tag} at {tags[tag]} ({status})", lasting=True)
            session._types[tag] = value.Value.VariantType
        return session

    async def sample(self) -> Values | None:
        """None if the PLC went on to another step meanwhile.

        A server reads one variable after the other. Between two equal readings of the ids, the
        position and the box are those that go with the result.
        """
        ids = await self._read(IDS)
        details = await self._read([tag for tag in DETAILS if tag in self._nodes])
        return {**ids, **details} if await self._read(IDS) == ids else None

    async def offer(self, id: int, fields: Values) -> None:
        """The id goes last, and only once all the rest is known to stand there."""
        await self._write(fields)
        for tag, value in (await self._read(list(fields))).items():
            if isinstance(fields[tag], str) and (value or "") != fields[tag]:
                raise BadValue(f"{tag} is too short for '{printable(str(fields[tag]), 60)}'")
        await self._write({"offered_id": id})

    async def _ask(self, tags: Sequence[str]) -> list[ua.DataValue]:
        async with _as_away(ANSWER_S):
            nodes = [self._nodes[tag] for tag in tags]
            return await self._client.uaclient.read_attributes(nodes, AttributeIds.Value)

    async def _read(self, tags: Sequence[str]) -> Values:
        values = {}
        for tag, value in zip(tags, await self._ask(tags), strict=True):
            if value.StatusCode and not value.StatusCode.is_good():
                raise BadValue(f"{tag} has the quality {value.StatusCode.name}")
            values[tag] = value.Value.Value if value.Value else None
        return values

    async def _write(self, values: Values) -> None:
        nodes = [self._nodes[tag] for tag in values]
        data = [ua.DataValue(_variant(t, value, self._types[t])) for t, value in values.items()]
        async with _as_away(ANSWER_S):
            results = await self._client.uaclient.write_attributes(nodes, data, AttributeIds.Value)
        for tag, result in zip(values, results, strict=True):
            if not result.is_good():
                raise BadValue(f"{tag} cannot be written ({result.name})")


@asynccontextmanager
async def _as_away(limit_s: float, hint: str = "") -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(limit_s):
            yield
    except Away:
        raise
    except TimeoutError:
        raise Away(f"does not answer{hint}") from None
    except UaStatusCodeError as error:
        status = ua.StatusCode(error.code).name
        if any(word in status for word in _REFUSALS):
            raise Away(f"refuses us ({status}): check login and security", lasting=True) from None
        raise Away(f"answers {status}") from None
    except Exception as error:  # asyncua passes on whatever its socket or its cipher raises
        if "No matching endpoints" in str(error):
            raise Away("wants another security policy or mode", lasting=True) from None
        raise Away(f"cannot be reached ({str(error) or type(error).__name__})") from None


def _node(text: str, namespaces: list[str]) -> ua.NodeId:
    if text.startswith("nsu="):
        uri, _, identifier = text.removeprefix("nsu=").partition(";")
        if uri not in namespaces:
            raise Away(f"has no namespace {uri}, only {', '.join(namespaces)}", lasting=True)
        text = f"ns={namespaces.index(uri)};{identifier}"
    return ua.NodeId.from_string(text)


def _variant(tag: str, value: object, type: ua.VariantType) -> ua.Variant:
    """A server takes only its variable's own type."""
    if isinstance(value, str):
        if type == _T.String:
            return ua.Variant(value, type)
    elif isinstance(value, int | float):
        if type == _T.Boolean and isinstance(value, bool):
            return ua.Variant(value, type)
        if type in (_T.Float, _T.Double) and not tag.endswith("_id"):
            return ua.Variant(float(value), type)
        least = -(2 ** _WHOLE[type]) if type in _WHOLE else 0
        if (bits := _WHOLE.get(type) or _UNSIGNED.get(type)) and least <= round(value) < 2**bits:
            return ua.Variant(round(value), type)
    raise BadValue(f"{tag} is of type {type.name}, which cannot hold {printable(repr(value), 60)}")


def _read_keys(folder: Path, security: Security) -> _Keys:
    ours = _certificate(folder / security.certificate)
    theirs = _certificate(folder / security.server_certificate)
    path = folder / security.key
    data = read_bytes(path, _SECRET_BYTES)
    load = serialization.load_der_private_key
    try:
        key = (serialization.load_pem_private_key if b"-----BEGIN" in data else load)(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{path} is no private key in PEM or DER without a password.") from None
    if not isinstance(key, RSAPrivateKey) or key.public_key() != ours.public_key():
        raise InputError(f"{path} is not the key of {security.certificate}.")
    uris = [
        uri
        for extension in ours.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
    ]
    if not uris:
        raise InputError(f"{security.certificate} needs a URI as its subjectAltName for OPC UA.")
    plain = key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return _Keys(ours.public_bytes(_DER), plain, theirs.public_bytes(_DER), uris[0])


def _certificate(path: Path) -> x509.Certificate:
    data = read_bytes(path, _SECRET_BYTES)
    is_pem = b"-----BEGIN" in data
    with suppress(ValueError, UnsupportedAlgorithm):
        found = (x509.load_pem_x509_certificate if is_pem else x509.load_der_x509_certificate)(data)
        if isinstance(found.public_key(), RSAPublicKey):
            return found
    raise InputError(f"{path} is no certificate for an RSA key, in PEM or DER.")
