"""Who may play. A digest login keeps the password off the wire. No I/O."""

import hmac
import secrets

from streamer.capture.feeds.rtsp import digest_fields, digest_response

_REALM = "thermal-streamer"


class Gate:
    """The check of a password, under any user name. Without a password it admits everybody."""

    def __init__(self, password: str | None) -> None:
        self._password = password
        self._secret = secrets.token_bytes(16)

    def challenge(self, host: str) -> str:
        return f'Digest realm="{_REALM}", nonce="{self._nonce(host)}"'

    def admits(self, host: str, method: str, authorization: str) -> bool:
        if self._password is None:
            return True
        fields = digest_fields(authorization)
        login = fields.get("username", ""), _REALM, self._password
        proof = digest_response(login, [self._nonce(host)], method, fields.get("uri", ""))
        return hmac.compare_digest(proof.encode(), fields.get("response", "").lower().encode())

    def _nonce(self, host: str) -> str:
        """Some clients answer on a new connection. An overheard answer fails from another host."""
        return hmac.new(self._secret, host.encode(), "sha256").hexdigest()[:32]
