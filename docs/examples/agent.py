"""The life of an agent's key, against an idmesh node. It needs only `cryptography`.

    IDMESH_NODE=http://127.0.0.1:7420 IDMESH_API_KEY=... python3 agent.py AGENT_ID [AUDIENCE]

The last step revokes the key, so use an id that you can spare.
"""

import base64
import hashlib
import json
import math
import os
import sys
import urllib.error
import urllib.parse
import urllib.request
import uuid
from datetime import datetime, timezone
from decimal import Decimal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

NODE = os.environ.get("IDMESH_NODE", "http://127.0.0.1:7420").rstrip("/")
BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"


class Refused(Exception):
    """The node, or a check of its answer, says no."""


def call(path, body=None):
    request = urllib.request.Request(NODE + path, None if body is None else json.dumps(body).encode())
    request.add_header("Content-Type", "application/json")
    request.add_unredirected_header("X-API-Key", os.environ.get("IDMESH_API_KEY", ""))
    try:
        with urllib.request.urlopen(request, timeout=30) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        raise Refused("{code}: {error}".format(**json.load(error))) from None


def canonical(value):
    """RFC 8785, of a value such as json.loads returns. json.dumps orders names and writes floats differently."""
    if isinstance(value, dict):
        names = sorted(value, key=lambda name: name.encode("utf-16-be"))
        return b"{" + b",".join(canonical(name) + b":" + canonical(value[name]) for name in names) + b"}"
    if isinstance(value, list):
        return b"[" + b",".join(map(canonical, value)) + b"]"
    if isinstance(value, float):
        return canonical_float(value).encode()
    if isinstance(value, int) and abs(value) > 2**53:
        raise ValueError("an integer is beyond 2^53 and would be rounded; send it as a string")
    return json.dumps(value, ensure_ascii=False).encode()


def canonical_float(value):
    """As JavaScript writes it: 10.0 is 10, and only what is under 1e-6 or from 1e21 has an exponent."""
    if not math.isfinite(value):
        raise ValueError(f"JSON has no {value}")
    if value == 0:
        return "0"
    if 1e-6 <= abs(value) < 1e21:
        return format(Decimal(repr(value)), "f").removesuffix(".0")
    digits, exponent = repr(value).split("e")
    return f"{digits}e{int(exponent):+}"


def public_bytes(key):
    return key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)


def did(key):
    number, digits = int.from_bytes(b"\xed\x01" + public_bytes(key), "big"), ""
    while number:
        number, digit = divmod(number, 58)
        digits = BASE58[digit] + digits
    return "did:key:z" + digits


def signature(key, message):
    return base64.urlsafe_b64encode(key.sign(message)).rstrip(b"=").decode()


def proof(key, agent, mesh, home, nonce):
    """Signs a challenge that is built here, so that a node cannot choose what is signed."""
    text = f"idmesh-register:1\nmesh:{mesh}\nhome:{home}\nagent_id:{agent}\nkey:{did(key)}\nnonce:{nonce}"
    return signature(key, hashlib.sha256(text.encode()).digest())


def register(agent, key):
    path = f"/api/v1/agents/{agent}/identity"
    offer = call(path, {"public_key": did(key)})
    signed = proof(key, agent, offer["mesh_id"], offer["home"], offer["nonce"])
    return call(path + "/challenge", {"challenge": offer["challenge"], "signature": signed})


def resolve(query):
    return call(f"/v1/resolve/{urllib.parse.quote(query, safe='')}?max_age=30s")


def sign(agent, key, event_type, payload):
    now = datetime.now(timezone.utc).isoformat(timespec="seconds")
    event = {"id": str(uuid.uuid4()), "event_type": event_type, "actor": agent, "created_at": now, "payload": payload}
    event = json.loads(json.dumps(event))  # as it will be sent: tuples are lists, and every name is a string
    signed = signature(key, canonical(event))
    return event | {"proof": {"type": "Ed25519Signature2026", "verification_method": did(key), "signature": signed}}


def verify(sender, event):
    """Returns the payload if sender, an agent_id@node, signed it with a key that is active now."""
    home = urllib.parse.quote(sender.partition("@")[2], safe="")
    verdict = call(f"/api/v1/events/verify?home={home}&max_age=30s", event)
    if not verdict["valid"] or verdict["handle"] != sender:
        raise Refused(verdict.get("reason", "another agent signed it"))
    if not verdict["current"] or verdict["key_status"] != "active":  # valid alone is true of old keys too
        raise Refused(f"the key is {verdict['key_status']}")
    return event.get("payload")


def login(key, audience):
    offer = call("/v1/login/challenge", {"audience": audience})
    text = f"idmesh-login:1\naudience:{audience}\nnonce:{offer['nonce']}\nexpires:{offer['expires_at']}"
    return call("/v1/login", {"audience": audience, "nonce": offer["nonce"], "signer": did(key), "signature": signature(key, text.encode())})


def rotate(agent, old, new):
    """Store new first, and retry with the same one: a key that signs two successors is lost."""
    node = call("/v1/status")
    statement = {"action": "rotate", "old_public_key": did(old), "new_public_key": did(new)}
    consent = proof(new, agent, node["mesh_id"], node["peer_id"], hashlib.sha256(public_bytes(old)).hexdigest())
    body = statement | {"signature": signature(old, canonical(statement)), "new_key_signature": consent}
    return call(f"/api/v1/agents/{agent}/identity/rotate", body)


def revoke(key):
    statement = {"action": "revoke", "public_key": did(key)}
    return call("/v1/keys/revoke", statement | {"signature": signature(key, canonical(statement))})


def main(agent, audience=None):
    key = Ed25519PrivateKey.generate()  # a real agent stores it before it registers
    handle = register(agent, key)["handle"]
    print("registered", handle, resolve(handle)["status"])

    event = sign(agent, key, "invoice", {"cents": 1250, "for": "café"})
    print("verified", verify(handle, event)["cents"])
    if audience:
        print("logged in as", login(key, audience)["handle"])  # send its token as a Bearer token

    successor = Ed25519PrivateKey.generate()
    print("rotated to a key that is", rotate(agent, key, successor)["key_status"])
    try:
        verify(handle, event)
    except Refused as refusal:
        print("no longer verified:", refusal)

    revoke(successor)
    print("revoked", handle, resolve(handle)["status"])


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (Refused, OSError) as error:
        sys.exit(str(error))
