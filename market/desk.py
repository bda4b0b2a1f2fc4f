"""A robot's answers to its operators. A request that is repeated has its effect only once."""

from collections.abc import Callable

from market.errors import RefusedError
from market.limits import MAX_DIRECTIVES
from market.messages import Cancel, Direct, Locate, Reply, Request, Resume, Retire, Stop, Submit
from market.quantities import sentence
from market.records import State
from market.trading.parts import Parts

# Takes x_m, y_m, heading_rad and now_s. Returns why not, if it will not.
LocateHandler = Callable[[float, float, float | None, float], str | None]

UNSAVED_STOP = "it has stopped, but cannot save that to its disk: free some space on it"
UNSAVED_DIRECTIVE = "it obeys, but cannot save that to its disk: free some space on it"

_REPLIES_REMEMBERED = 64


class Desk:
    def __init__(
        self,
        parts: Parts,
        on_locate: LocateHandler | None,
        on_resume: Callable[[float], None] | None,
    ) -> None:
        self._parts, self._ledger, self._halt = parts, parts.ledger, parts.halt
        self._on_locate, self._on_resume = on_locate, on_resume
        self._replies: dict[tuple[str, int], Reply] = {}

    def serve(self, operator: str, request: Request, now_s: float) -> Reply | None:
        """None while the request has had an effect that is not on disk, and cannot be put there."""
        key = (operator, request.request)
        if key not in self._replies:
            try:
                known = self._carry_out(request, now_s)
                revision = self._ledger.arrived if isinstance(request, Submit) else 0
                self._replies[key] = Reply(request.request, None, known, revision)
            except RefusedError as error:
                self._replies[key] = Reply(request.request, sentence(str(error)))
            if len(self._replies) > _REPLIES_REMEMBERED:
                del self._replies[next(iter(self._replies))]
        reply = self._replies[key]
        if self._ledger.problem and reply.refusal is None:
            if isinstance(request, Stop) and request.stop not in self._ledger.saved.stops:
                return Reply(request.request, UNSAVED_STOP)
            if isinstance(request, Direct):
                return Reply(request.request, UNSAVED_DIRECTIVE)
            if isinstance(request, Submit | Cancel | Retire):
                return None
        return reply

    def cancel(self, task_id: str, now_s: float) -> None:
        if self._ledger.problem:
            raise RefusedError(self._ledger.refusal)
        record, name = self._ledger.find(task_id), self._ledger.own.producer
        own = self._ledger.own.records.get(task_id)
        if own and own.heir:
            raise RefusedError(f"{name} has handed {task_id!r} to {own.heir.name}: try again")
        if record is None or record.producer != name or not (own or record.state.is_final):
            raise RefusedError(f"{name} has no task {task_id!r}")
        if not record.state.is_final:
            self._parts.leases.cancel(record, now_s)
        elif record.state is not State.CANCELLED:
            raise RefusedError(f"{task_id!r} has already {record.state.ending}")

    def _direct(self, request: Direct, now_s: float) -> None:
        """The limit leaves room for what was imposed on the far side of a split network."""
        book, limit = self._parts.directives, MAX_DIRECTIVES // 2
        if request.impose and not request.lift and len(book) >= limit:
            raise RefusedError(f"at most {limit} pauses and closures can be in force at once")
        if book.obey(request, now_s):
            self._parts.apply_directives(now_s)

    def _carry_out(self, request: Request, now_s: float) -> dict[str, str]:
        match request:
            case Submit():
                return self._parts.queue.submit(request.submissions, now_s)
            case Cancel():
                self.cancel(request.task_id, now_s)
            case Stop():
                if self._halt.impose([request.stop]):
                    self._parts.apply_halt(now_s)
                if not self._halt.stops:
                    raise RefusedError("this stop has already been lifted")
            case Resume():
                if self._halt.lift(request.stops):
                    self._parts.apply_halt(now_s)
                if self._halt.stops:
                    raise RefusedError("a newer stop is in force")
                if self._on_resume is not None:
                    self._on_resume(now_s)
            case Retire():
                self._parts.apply_decrees(request.decrees)
            case Direct():
                self._direct(request, now_s)
            case Locate():
                if self._on_locate is None:
                    raise RefusedError("this robot cannot be told where it is")
                if refusal := self._on_locate(request.x_m, request.y_m, request.heading_rad, now_s):
                    raise RefusedError(refusal)
        return {}
