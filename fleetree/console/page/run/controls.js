// The header and the banners. They always speak of the run as it is now, wherever the cursor is.

import { Refusal, fleetsRobot, send } from "../api.js";
import { MARKS, button, byId, clockOf, jobName, make, refill, setText } from "../dom.js";
import { offerSpeeds } from "../playhead.js";

const NOTICE_MS = 5000;
const CONFIRM_MS = 3000;
const NAMES = { stopped: "emergency stop", settling: "coming to rest" };

export class Controls {
  constructor(run, onPick) {
    Object.assign(this, { run, onPick, notice: null });
    byId("to-fleet").hidden = fleetsRobot === null;
    byId("to-fleet").onclick = () => location.assign(`./?time=${this.state?.time ?? 0}`);
    setText("robot", [run.fleet?.name, run.robot.name, run.simulated && "simulated", !run.live && "replay"].filter(Boolean).join(" · "));
    byId("controls").hidden = !run.live;
    byId("speed-label").hidden = !run.simulated;
    byId("pause").onclick = () => this.request({ type: this.state.phase === "running" ? "pause" : "resume" });
    byId("step").onclick = () => this.request({ type: "step", to: "leaf" });
    byId("tick").onclick = () => this.request({ type: "step", to: "tick" });
    byId("stop").onclick = () => this.request({ type: "emergency_stop" });
    byId("release").onclick = () => this.request({ type: "release" });
    byId("speed").onchange = ({ target }) => this.request({ type: "speed", factor: Number(target.value) });
    byId("cancel").onclick = () => this.cancel();
  }

  plant(tree) {
    const { fleet } = this.run;
    const doing = tree.job === null ? "No job" : jobName(tree.job, tree.mission);
    Object.assign(this, { tree, title: fleet ? `${fleet.robot} · ${doing}` : tree.mission });
    setText("mission", this.title);
  }

  /** It cannot be undone, so it takes a second click. */
  cancel() {
    const isSure = byId("cancel").textContent !== "Cancel";
    clearTimeout(this.confirming);
    setText("cancel", isSure ? "Cancel" : "Really cancel?");
    if (isSure) this.request({ type: "cancel", message: "cancelled from the page" });
    else this.confirming = setTimeout(() => setText("cancel", "Cancel"), CONFIRM_MS);
  }

  async request(request) {
    const name = request.type.replace("_", " ");
    this.notice = null;
    try {
      if (!(await send(request)).taken) this.notify(`${name}: it is still waiting; a leaf may be stuck`);
    } catch (error) {
      this.notify(`${name}: ${error instanceof Refusal ? error.message : "the run did not answer"}`);
    }
  }

  notify(text) {
    this.notice = { text, until: performance.now() + NOTICE_MS };
  }

  show(state, lost) {
    this.state = state;
    const { result, emergency_stop: latched, battery, speed } = state;
    // A fleet's robot has no outcome of its own; its jobs have.
    const phase = this.run.fleet && state.phase === result?.status ? "ended" : state.phase;
    const steerable = this.run.live && !result;
    const word = lost && steerable ? "no connection" : NAMES[phase] ?? phase;
    setText("phase", `${lost && steerable ? "?" : MARKS[phase] ?? ""} ${word}`);
    byId("phase").className = `pill ${lost && steerable ? "failed" : phase}`;
    document.title = `${state.questions.length ? "question" : word} · ${this.title} · Fleetree`;
    document.body.classList.toggle("lost", lost && steerable);
    setText("clock", clockOf(state.time));
    setText("battery", battery === null ? "–" : `${Math.round(100 * battery)}%`);
    if (!this.run.live) return this.showBanners(state, lost);
    setText("pause", phase === "paused" || phase === "stopped" ? "Resume" : "Pause");
    const usable = {
      pause: phase === "running" || phase === "paused",
      step: phase === "paused",
      tick: phase === "paused",
      cancel: phase !== "settling",
      stop: !latched,
      speed: true,
    };
    for (const [id, able] of Object.entries(usable)) byId(id).disabled = !(able && steerable);
    byId("release").hidden = !(latched && steerable);
    if (speed && speed !== this.speed) offerSpeeds(byId("speed"), (this.speed = speed));
    return this.showBanners(state, lost);
  }

  showBanners(state, lost) {
    const { run, tree } = this;
    const { result } = state;
    const notice = this.notice?.until > performance.now() && this.notice.text;
    const now = run.live && !result && !lost;
    const [latched, held, questions] = now ? [state.emergency_stop, state.held_at, state.questions] : [];
    const banner = (kind, title, ...rest) => make(`div.banner.${kind}`, make("b", title), ...rest);
    const answer = (node) => (choice) => button(choice, () => this.request({ type: "answer", node, choice }));
    refill("banners", [notice, lost, latched, held, questions, result?.status], () => [
      notice && banner("bad", "Not done", notice),
      lost && (result
        ? banner("plain", "The program has ended", "To scrub through this run, use fleetree replay.")
        : banner("bad", "No connection", "This is the last that was seen. The robot may still be moving.")),
      run.cut_off && banner("plain", "Cut off", "The recording ends before the run did."),
      latched && banner("bad", "Emergency stop", "Nothing drives until you release it and resume."),
      held && banner("plain", "Paused before", tree.byId.get(held)?.label ?? held),
      ...(questions ?? []).map(({ node, text, choices }) => banner("question", text, ...choices.map(answer(node)))),
      result && !run.fleet && this.ending(result, banner),
    ]);
  }

  ending({ status, causes, distance_m: metres, duration_s: seconds, contacts }, banner) {
    const touched = this.run.simulated ? `contacts: ${contacts}` : "contacts not sensed";
    const figures = make("span.quiet", `${metres.toFixed(1)} m in ${clockOf(seconds)}, ${touched}`);
    if (status === "succeeded") return banner("good", "✓ Succeeded", figures);
    const [cause] = causes;
    if (status === "cancelled") return banner("plain", "■ Cancelled", cause.message, figures);
    const where = button(`${cause.file}:${cause.line}`, () => this.onPick(seconds, this.tree.byId.get(cause.node)));
    return banner("bad", `✕ Failed: ${cause.reason}`, make("span", `${cause.step}: ${cause.message}`), where, figures);
  }
}
