"""Names on the broker. The sender is a subject's last token, so permissions can vouch for it."""

from dataclasses import dataclass

from dcop_runtime.parties.transport.endpoints import COORDINATOR, token


@dataclass(frozen=True)
class Subjects:
    """For one run."""

    run: str

    @property
    def stream(self) -> str:
        return f"dcop-{token(self.run)}"

    def mail(self, receiver: str, sender: str) -> str:
        return f"dcop.{token(self.run)}.mail.{receiver}.{sender}"

    def pulse(self, sender: str) -> str:
        return f"dcop.{token(self.run)}.pulse.{sender}"

    def pull(self, receiver: str, domain: str | None) -> str:
        """Where an endpoint asks JetStream for more of its mail."""
        api = "$JS.API" if domain is None else f"$JS.{domain}.API"
        return f"{api}.CONSUMER.MSG.NEXT.{self.stream}.{receiver}"

    @property
    def presence(self) -> str:
        """Nothing is sent here. It lies among the replies, to which a coordinator may subscribe."""
        return f"_INBOX.{COORDINATOR}.presence.{token(self.run)}"
