// Scenes from a running controller. In a lab, a click breaks cables. Elsewhere it shows a forecast.

const POLL_MS = 400;
const IS_LAB = MODE === "lab";

class Source {
  words = IS_LAB
    ? { title: "Destroy or repair", apply: "Apply", clear: "Repair all", fail: "destroy", mend: "repair" }
    : { title: "What if this failed?", apply: "Try", clear: "Back to live", fail: "imagine losing", mend: "restore" };
  takesElements = true;

  constructor(page) {
    Object.assign(this, { page, broken: new Set(), queue: [], timeline: new Timeline() });
    this.takeToken();
    addEventListener("hashchange", () => this.takeToken());
    byId("sign-in").onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.token = event.target.token.value.trim();
      byId("sign-in").hidden = true;
    };
  }

  /** The URL may carry the token. It is removed from the address bar, which may be on a projector. */
  takeToken() {
    const token = new URLSearchParams(location.hash.slice(1)).get("token");
    if (!token) return;
    sessionStorage.token = token;
    byId("sign-in").hidden = true;
    history.replaceState(null, "", location.pathname);
  }

  async ask(path, body) {
    const headers = sessionStorage.token ? { Authorization: `Bearer ${sessionStorage.token}` } : {};
    const options = body ? { method: "POST", body: JSON.stringify(body) } : {};
    const reply = await fetch(path, { headers, ...options }).catch(() => {
      throw new Error(`The ${MODE} does not answer. This is how things last stood.`);
    });
    if (reply.status === 401) byId("sign-in").hidden = false;
    const answer = await reply.json();
    if (!reply.ok) throw new Error(reply.status === 401 ? "" : answer.error);
    return answer;
  }

  async start() {
    for (;;) {
      const woken = new Promise((resolve) => (this.wake = resolve));
      let pause = POLL_MS;
      try {
        if (!document.hidden) await this.refresh();
        this.page.complain(this.doubt ?? "");
      } catch (error) {
        this.page.complain(error.message);
        if (this.page.map.traffic) this.page.showTraffic(new Traffic());
        this.digest = null;
        pause = 1500;
      }
      await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, pause))]);
    }
  }

  async refresh() {
    const query = new URLSearchParams();
    if (this.digest && this.chosen !== undefined) query.set("service", this.chosen);
    if (this.digest && !IS_LAB) query.set("what_if", [...this.broken]);
    const news = await this.ask(`map/scene?${query}`), { plan, latest_event } = news.controller;
    if (plan.digest !== this.digest) return this.takePlan(plan.digest);
    if (latest_event !== this.latestEvent) this.timeline.show((await this.ask("api/v1/incidents")).incidents);
    this.latestEvent = latest_event;
    if (news.lab && !news.lab.doing && this.queue.length) return this.takeStep();
    const seen = JSON.stringify([news, String(query), this.queue]);
    if (seen !== this.seen) this.show(news, Boolean(query.get("what_if")));
    this.seen = seen;
    await this.refreshTraffic(Boolean(query.get("what_if")));
  }

  /** A forecast has no measured traffic. */
  async refreshTraffic(isImagined) {
    const { atlas } = this.page.map, subject = String([this.digest, this.chosen, isImagined]);
    if (subject === this.trafficOf && performance.now() < this.trafficDue) return;
    Object.assign(this, { trafficOf: subject, trafficDue: performance.now() + TRAFFIC_POLL_MS });
    const name = atlas.services.names[this.chosen];
    this.page.showTraffic(isImagined ? null : await fetchTraffic((path) => this.ask(path), atlas, name).catch(() => new Traffic()));
  }

  /** A new plan numbers things differently, so the atlas is fetched again and choices are reset. */
  async takePlan(digest) {
    if (digest !== this.drawnDigest) {
      const atlas = await this.ask("map/atlas");
      this.chosen = atlas.services.names.length ? 0 : undefined;
      this.broken.clear();
      this.page.setAtlas(atlas);
    }
    Object.assign(this, { digest, drawnDigest: digest, latestEvent: null, seen: null });
    await this.refresh();
  }

  show({ scene, controller, lab }, isImagined) {
    const rates = lab?.scale > 1 ? `, rates at 1/${count(lab.scale)}` : "";
    const live = IS_LAB ? `Live on Open vSwitch${rates}` : controller.role === "standby" ? "Live, from a standby" : "Live";
    const imagined = `Only a forecast, without ${this.page.namesOf(this.broken)}. No switch is touched.`;
    const view = { subtitle: isImagined ? "What-if, not the real network" : live, state: isImagined ? imagined : "" };
    if (lab) {
      this.broken = new Set(lab.broken);
      Object.assign(view, measured(lab));
      if (this.queue.length) view.state += ` Next: ${this.page.namesOf(this.queue.flatMap((step) => step.targets))}.`;
    } else {
      const { unheard, switches } = controller;
      this.doubt = unheard ? `No word from ${count(unheard)} of the ${count(switches)} switches. Routes through them are only as planned.` : "";
    }
    this.page.show(scene, view);
  }

  choose(service) {
    this.chosen = service;
    this.wake();
  }

  /** The lab takes one step at a time. Clicks of the same kind that come meanwhile form one step. */
  change(targets, isFailing) {
    const action = isFailing ? "destroy" : "repair", last = this.queue.at(-1);
    if (!IS_LAB) for (const target of targets) this.broken[isFailing ? "add" : "delete"](target);
    else if (last?.action === action) last.targets = [...new Set([...last.targets, ...targets])];
    else this.queue.push({ action, targets });
    this.wake();
  }

  async takeStep() {
    await this.ask("map/step", { ...this.queue.shift(), service: this.chosen });
    this.wake();
  }
}

/** What the lab's own packets showed of its last step. */
function measured({ doing, last, emulation }) {
  if (doing) return { state: `${doing}, under traffic…`, figures: [["Measured outage", "…", ""]] };
  if (!last) return { state: `Click an area, a node or a link. ${emulation}.` };
  if (!last.error && !last.services.length) return { state: `${last.step}: there is no service to time.` };
  if (last.error) return { state: `${last.step} went wrong: ${last.error}` };
  const back = last.services.filter(({ result }) => result === "recovered");
  const outages = back.map((each) => each.outage_ms).sort((one, other) => one - other);
  const median = (outages[outages.length >> 1] + outages[(outages.length - 1) >> 1]) / 2;
  const stopped = last.services.filter(({ result }) => result === "lost").length;
  const gap = Math.max(...(back.length ? back : last.services).map((each) => each.interval_ms), 0);
  const words = ({ result, outage_ms }) => (result === "recovered" ? duration(outage_ms) : result === "untouched" ? "no loss" : "");
  return {
    state: `${last.step}: timed ${counted(last.services.length, "service")}, with a packet every ${digits(gap, 2)} ms.`,
    timed: new Map(last.services.map((each) => [each.number, words(each)])),
    figures: [back.length
      ? ["Measured outage", duration(median), back.length > 1 ? `median of ${back.length}` : ""]
      : ["Measured outage", ...(stopped ? [count(stopped), "stayed down"] : ["none", ""])]],
  };
}
