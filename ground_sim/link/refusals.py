"""Flight's refusals as errors that say what to do."""

from ground_sim.errors import RefusalError, RunError
from interfaces.features import Feature, features_used
from interfaces.messages import LoadTable, Refusal, RefusalCode, Request
from interfaces.tables import TableName

_ADVICE = {
    RefusalCode.IMPLAUSIBLE: "States are Moon-centred J2000, in km and km/s. A jump from a "
    "prediction, if it is real, can be sent again with confirmed=True",
    RefusalCode.STALE: "A command can be replaced only until its burns start",
    RefusalCode.OFF_NODE: "The scenario expects an estimate link.lead_s before its node",
    RefusalCode.BAD_COVARIANCE: "Covariances are in km and km/s",
}


def as_error(refusal: Refusal, request: Request) -> RefusalError | RunError:
    """Return a `RefusalError` if the caller can mend the request, and otherwise a `RunError`."""
    text = f"flight refused: {refusal.code}: {refusal.detail}"
    is_notice = isinstance(request, LoadTable) and request.name is TableName.OPERATIONS
    if refusal.code in _ADVICE:
        return RefusalError(f"{text}. {_ADVICE[refusal.code]}", refusal.code)
    if is_notice and refusal.code is RefusalCode.BAD_TABLE:
        return RefusalError(text, refusal.code)
    needed = {Feature.OPERATIONS} if is_notice else features_used(request)
    if needed and refusal.code is RefusalCode.BAD_FIELD:
        advice = f"This needs an app with the feature {' and '.join(sorted(needed))}"
        return RefusalError(f"{text}. {advice}", refusal.code)
    if refusal.code is RefusalCode.WRONG_SESSION:
        text += ". Another client has reset the app, or it has restarted with no --state-dir"
    return RunError(text)
