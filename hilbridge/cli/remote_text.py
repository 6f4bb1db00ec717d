"""The service's replies as lines of text, for `hilbridge ctl`."""

from hilbridge.protocol.wording import number, shown
from hilbridge.service.messages import Plain


def lines(action: str, result: Plain) -> list[str]:
    """Return what is printed of a command's result."""
    if action == "parameters":
        return [f"{one['key']}={one['value']}" for one in result["parameters"]]
    if action in ("home", "park"):
        ending = "Arrived." if result["verdict"] == "pass" else shown(result).upper()
        return [f"{ending}  {result['cause']}".rstrip(), f"Session: {result['session']}"]
    if action == "plans":
        width = max((len(plan["plan"]) for plan in result["plans"]), default=0)
        return [f"{plan['plan']:<{width}}  {plan['title']}" for plan in result["plans"]]
    if action == "sessions":
        listed = [line for one in result["sessions"] for line in _session(one)]
        return listed or ["There is no session yet."]
    if action == "check":
        return [result["text"]]
    if action in ("run", "wait", "again"):
        verdict = f"{shown(result).upper()}  {result['cause']}".rstrip()
        return [
            *_steps(result["steps"]),
            *_differences(result),
            verdict,
            f"Session: {result['session']}",
        ]
    if action == "load":
        loaded = f"Loaded '{result['plan']['title']}'. Next: hilbridge ctl start"
        return [*_differences(result), loaded]
    if action in ("engage", "start", "retreat", "jog"):
        return [f"Taken. Session: {result['session']}"]
    return _status(result) if action == "status" else ["Taken."]


def _status(status: Plain) -> list[str]:
    lab = status["facility"] or "no robots"
    lab += " (virtual time)" if status["virtual"] else " (emulated)" * status["emulated"]
    state = ". ".join(filter(None, (status["state"], status.get("waiting"), status["busy"])))
    timing, last = status["timing"], status["result"]
    facts = {
        "Facility": lab,
        "State": f"{state}  {status['problem'] or status['cause']}".rstrip(),
        "Control": status["control"] or "free",
        "Plan": status["plan"] and f"{status['plan']['title']}, t = {status['t']:.2f} s",
        "Session": status["session"],
        "Timing": timing["cycles"]
        and f"{timing['cycles']} cycles, {timing['late']} late, {timing['stalls']} stalls",
        "Links": ", ".join(f"{name} {link['status']}" for name, link in status["links"].items()),
        "Last": last and f"{shown(last)}  {last['session']}",
    }
    stated = [f"{name:<9} {text}" for name, text in facts.items() if text]
    return [*stated, *_differences(status), *_steps(status["steps"])]


def _session(listed: Plain) -> list[str]:
    force = listed.get("largest_force")
    word = shown(listed) if listed["verdict"] else "-"
    line = f"{'moved' if word == 'pass' and listed.get('motion') else word:<8} {listed['session']}"
    line += f"  largest force {number(force['value'], 3)} N" if force else ""
    reason = [listed["cause"]] if listed.get("repeat") else []
    return [line, *(f"{'':<10} {text}" for text in (*reason, *_differences(listed)))]


def _differences(result: Plain) -> list[str]:
    found = result.get("differences") or ()
    return [("Changed: " if one["kind"] == "set" else "") + one["text"] for one in found]


def _steps(steps: list[Plain]) -> list[str]:
    found = []
    for step in steps:
        found.append(f"{step['verdict']:>9} {step['number']}  {step['name']}")
        for check in step["checks"] if step["verdict"] in ("pass", "fail") else ():
            value = "none" if check["value"] is None else f"{check['value']:.6g} {check['unit']}"
            verdict = "pass" if check["passed"] else "fail"
            found.append(f"{verdict:>9}      {check['stat']} {check['signal']} = {value}".rstrip())
    return found
