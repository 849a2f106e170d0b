// Asks the service how the fleet stands, and hands the answers to the panels.

import { RETRY_MS, Refusal, insist, post, read, readImage, sleep } from "./api.js";
import { button, byId, make, refill, setText } from "./dom.js";
import { offerNewJobs } from "./fleet-form.js";
import { FleetMap } from "./fleet-map.js";
import { showJobs, showRobots } from "./fleet-tables.js";
import { focusOf, linked } from "./tree-model.js";
import { TreeView } from "./tree-view.js";

const POLL_MS = 250;
const NOTICE_MS = 6000;
const COUNTED = ["queued", "running", "succeeded", "failed"];
// What a single run's tree has and a job's has not.
const NO_DEBUGGER = { failures: {}, forced: {}, breakpoints: [], held_at: null, owner: null };

class FleetPage {
  constructor(fleet) {
    Object.assign(this, { fleet, job: null, robot: null, planted: null, notice: null });
    this.map = new FleetMap(fleet, (robot) => this.choose(robot.job, robot.name));
    document.title = `${fleet.name} · Fleetree`;
    setText("name", fleet.name);
    setText("size", `${fleet.robots.length} robot${fleet.robots.length === 1 ? "" : "s"}`);
    offerNewJobs(fleet, (job) => this.choose(job.id, job.robot));
    byId("pause-all").onclick = () => this.act(this.state.paused ? "fleet/resume" : "fleet/pause");
    byId("close-tree").onclick = () => this.choose(null, null);
  }

  choose(job, robot) {
    Object.assign(this, { job, robot });
    if (job === null) byId("tree-panel").hidden = true;
    this.show();
  }

  async act(route, body) {
    try {
      await post(route, body);
    } catch (error) {
      this.notify(error);
    }
  }

  notify(error) {
    const text = error instanceof Refusal ? error.message : "The service does not answer.";
    this.notice = { text, until: performance.now() + NOTICE_MS };
  }

  async keepUp() {
    for (;;) {
      try {
        this.state = await read("state");
        if (this.state.robots.map(({ name }) => name).join() !== this.fleet.robots.map(({ name }) => name).join()) {
          location.reload(); // the service has started again with another fleet
        }
        this.lost = false;
        if (this.job !== null) await this.showTree(this.job);
      } catch (error) {
        if (error instanceof Refusal) {
          this.notify(error);
          this.choose(null, this.robot);
        } else this.lost = true;
      }
      this.show();
      await sleep(this.lost ? RETRY_MS : POLL_MS);
    }
  }

  async showTree(id) {
    const before = this.planted;
    const answer = await read(`jobs/${id}/tree`, { nodes: before?.id !== id });
    if (this.job !== id) return;
    byId("tree-panel").hidden = false;
    if (answer.nodes) {
      this.planted = { id, tree: linked(answer) };
      if (this.treeView) this.treeView.plant(this.planted.tree);
      else this.treeView = new TreeView(this.planted.tree, () => {});
    } else if (answer.statuses.length !== before.tree.nodes.length) {
      this.planted = null; // the robot that got it has another method
      return;
    }
    const state = { ...NO_DEBUGGER, ...answer, questions: answer.job.questions };
    const node = this.treeView.selected ?? focusOf(this.planted.tree, state);
    this.robot = answer.job.robot;
    this.treeView.show(state);
    setText("tree-title", `Job ${id}`);
    const said = answer.messages[node.id] ?? answer.log.at(-1);
    setText("said", answer.job.message || `${node.title}${said ? `: ${said}` : ""}`);
  }

  show() {
    const { state, lost } = this;
    if (!state) return;
    const phase = lost ? "no connection" : state.paused ? "paused" : "running";
    setText("phase", phase);
    byId("phase").className = `pill ${lost ? "failed" : phase}`;
    document.body.classList.toggle("lost", lost);
    setText("pause-all", state.paused ? "Resume all" : "Pause all");
    refill("counts", state.counts, () => COUNTED.map((status) => (
      make("div", make("dt", status), make("dd", state.counts[status])))));
    const open = ["queued", "running", "paused", "preempted"].reduce((sum, status) => sum + state.counts[status], 0);
    setText("more-jobs", open > state.open.length ? `the first ${state.open.length} of ${open}` : "");
    showJobs([...state.open, ...state.ended], this.job, (job) => this.choose(job.id, job.robot), (route) => this.act(route));
    showRobots(this.fleet, state.robots, this.robot, (robot) => this.choose(robot.job, robot.name));
    this.map.show(state, this.robot);
    this.showBanners();
  }

  showBanners() {
    const { broker, problems, open } = this.state;
    const notice = this.notice?.until > performance.now() ? this.notice.text : null;
    const questions = open.flatMap((job) => job.questions.map((question) => ({ job: job.id, ...question })));
    const answer = ({ job, node }, choice) => button(choice, () => this.act(`jobs/${job}/answer`, { node, choice }));
    refill("banners", [notice, broker, problems, questions], () => [
      notice && make("div.banner.bad", notice),
      broker && make("div.banner.bad", `The broker: ${broker}`),
      ...questions.map((one) => make("div.banner.question", `Job ${one.job}: ${one.text}`, ...one.choices.map((choice) => answer(one, choice)))),
      ...problems.map(({ kind, message }) => make(kind === "waiting" ? "div.banner" : "div.banner.bad", message)),
    ]);
  }
}

export const page = new FleetPage(await insist(() => read("fleet")));
insist(() => readImage("map")).then((image) => page.map.setImage(image));
page.keepUp();
