// Drawing a scene. All links of one look are one path, so a frame costs little however many there are.

// A link's look is the number of these steps that its load exceeds. Under light load they are scaled down.
const LOAD_STEPS = [0, 0.1, 0.25, 0.5, 0.75];
const SHRINKINGS = [0.002, 0.004, 0.02, 0.04, 0.2, 0.4];
// Measured load is a second line beside the link, in the same steps. The first look is for unknown.
const MEASURED_LOOKS = ["unmeasured", ...LOAD_STEPS.map((_, n) => `measured load${n + 1}`)];
const LEAST_TRAFFIC = 0.01; // of the first step. The controller's own frames are less
const MOST_REDRAWN_SWITCHES = 200; // while dragged, a larger drawing is only shifted, and redrawn afterwards
const REST_MS = 120;
const LINK_GAP = 22; // between parallel links

const pixels = ([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`;
const line = (points) => `M${points.map(pixels).join(" ")}`;
const middle = ([one, other]) => [(one[0] + other[0]) / 2, (one[1] + other[1]) / 2];
const disc = ([x, y], r) => `M${pixels([x - r, y])}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
const square = ([x, y], r) => `M${pixels([x - r, y - r])}h${2 * r}v${2 * r}h${-2 * r}z`;
const cross = ([x, y], r) => `M${pixels([x - r, y - r])}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`;

class NetworkMap {
  constructor() {
    this.view = new Viewport(byId("map"), () => this.follow());
    this.paths = {};
    for (const look of ["drain", "cut", "broken", "uplink", "load0", "load1", "load2", "load3", "load4", "load5", ...MEASURED_LOOKS]) {
      byId("links").append((this.paths[look] = svg("path", { class: look })));
    }
  }

  setAtlas(atlas) {
    Object.assign(this, { atlas, targets: new Targets(atlas), scene: null, pointed: null, drawn: null });
    const shrinking = SHRINKINGS.find((share) => share >= 1.3 * atlas.usual_peak_load) ?? 1;
    drawLegend((this.steps = LOAD_STEPS.map((step) => step * shrinking)));
    const seen = new Map();
    this.offsets = atlas.links.map(({ ends }) => { // parallel links lie side by side
      const key = String(ends.toSorted()), turn = seen.get(key) ?? 0;
      seen.set(key, turn + 1);
      return Math.ceil(turn / 2) * (-1) ** turn * Math.sign(ends[1] - ends[0]);
    });
    const regions = atlas.regions.map(({ outline, colour }) => svg("path", { d: outline, class: `tint${colour}` }));
    byId("land").replaceChildren(...regions);
    this.view.fit(atlas.bounds);
  }

  setScene(scene) {
    const pathIn = (each) => JSON.stringify(each?.service?.present);
    if (this.scene && pathIn(scene) !== pathIn(this.scene) && !matchMedia("(prefers-reduced-motion)").matches) {
      byId("present").animate({ strokeDashoffset: [1, 0] }, 900);
    }
    Object.assign(this, { scene, dead: new Set(scene.dead), cut: new Set(scene.cut), broken: new Set(scene.broken) });
    this.redraw();
  }

  /** Null if there is none to show, as in a forecast. */
  setTraffic(traffic) {
    this.traffic = traffic;
    this.redraw();
  }

  point(target) {
    if (target !== this.pointed) this.redraw();
    this.pointed = target;
  }

  follow() {
    const { drawn, view } = this;
    if (!drawn || this.atlas.switches.length <= MOST_REDRAWN_SWITCHES) return this.redraw();
    const factor = view.scale / drawn.scale, [x, y] = [view.x - drawn.x * factor, view.y - drawn.y * factor];
    byId("sheet").classList.add("gliding");
    byId("sheet").style.transform = `translate(${x}px, ${y}px) scale(${factor})`;
    clearTimeout(this.rest);
    this.rest = setTimeout(() => this.redraw(), REST_MS);
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (this.scene) this.draw();
    });
  }

  draw() {
    const { atlas, view } = this;
    this.at = atlas.switches.map((each) => view.toPixels(each.at));
    this.room = atlas.spacing * view.scale;
    this.unit = Math.round(10 * Math.min(Math.max(this.room / 70, 0.4), 1.1)) / 10;
    this.drawn = { x: view.x, y: view.y, scale: view.scale };
    byId("sheet").classList.remove("gliding");
    byId("sheet").style.transform = "";
    byId("sheet").style.setProperty("--u", this.unit);
    this.drawLand();
    const crosses = [...this.drawLinks(), ...this.drawSwitches()];
    byId("crosses").setAttribute("d", crosses.map((at) => cross(at, 5 * this.unit)).join(""));
    this.drawMarks();
    this.drawService();
    this.drawPointed();
    this.drawLabels();
  }

  drawLand() {
    const { atlas, view, scene } = this;
    byId("land").setAttribute("transform", `translate(${view.x} ${view.y}) scale(${view.scale})`);
    byId("hatch").setAttribute("patternTransform", `scale(${1 / view.scale}) rotate(-45)`);
    [...byId("land").children].forEach(({ classList }, area) => {
      classList.toggle("failed", scene.failed.includes(area));
      classList.toggle("drained", scene.drained.includes(area));
      classList.toggle("pointed", this.pointed === this.targets.domain(area));
    });
    const across = atlas.parallels.map(([y]) => `M0,${view.toPixels([0, y])[1]}h${view.width}`);
    const down = atlas.meridians.map(([x]) => `M${view.toPixels([x, 0])[0]},0v${view.height}`);
    byId("grid").setAttribute("d", [...across, ...down].join(""));
  }

  endsOf(link, aside = 0) {
    const [one, other] = this.atlas.links[link].ends.map((end) => this.at[end]);
    const [dx, dy] = [other[0] - one[0], other[1] - one[1]];
    const shift = (this.unit * (LINK_GAP * this.offsets[link] + aside)) / (Math.hypot(dx, dy) || 1);
    return [one, other].map(([x, y]) => [x - dy * shift, y + dx * shift]);
  }

  /** Returns where links are cut or broken between living nodes. */
  drawLinks() {
    const { links, uplinks } = this.atlas, cuts = [];
    const paths = Object.fromEntries(Object.keys(this.paths).map((look) => [look, ""]));
    const stepOf = (share) => this.steps.filter((step) => share > step).length;
    links.forEach((link, number) => {
      const share = this.scene.loads_bps[number] / link.capacity_bps, ends = this.endsOf(number);
      const isCut = this.cut.has(number) || link.ends.some((end) => this.dead.has(end));
      const isBroken = this.broken.has(number);
      paths[isCut ? "cut" : isBroken ? "broken" : `load${stepOf(share)}`] += line(ends);
      if (this.traffic && !isCut && !isBroken) {
        const bps = this.traffic.rateOf(link), used = bps / link.capacity_bps;
        const step = bps === null ? 0 : stepOf(used), aside = 2 + stepOf(share) + Math.max(step, 2);
        if (bps === null || used > LEAST_TRAFFIC * this.steps[1]) paths[MEASURED_LOOKS[step]] += line(this.endsOf(number, aside));
      }
      if ((isCut || isBroken) && !link.ends.some((end) => this.dead.has(end))) cuts.push(middle(ends));
    });
    uplinks.forEach((ends, number) => {
      const isCut = this.cut.has(links.length + number) || this.dead.has(ends[1]);
      paths[isCut ? "cut" : this.broken.has(links.length + number) ? "broken" : "uplink"] += line(ends.map((end) => this.at[end]));
    });
    for (const look in paths) this.paths[look].setAttribute("d", paths[look]);
    return cuts;
  }

  /** Returns the positions of the switches that are down. */
  drawSwitches() {
    const paths = { nodes: "", sites: "", ends: "" }, ends = this.serviceEnds();
    this.atlas.switches.forEach(({ area }, number) => {
      if (this.dead.has(number) || !this.view.shows(this.at[number], -20)) return;
      const shape = area === null ? square : disc, isEnd = ends.includes(number);
      const radius = isEnd ? 8 : (area === null ? 7 : 5.5) * this.unit;
      paths[isEnd ? "ends" : area === null ? "sites" : "nodes"] += shape(this.at[number], radius);
    });
    for (const id in paths) byId(id).setAttribute("d", paths[id]);
    return this.scene.dead.map((number) => this.at[number]);
  }

  /** A band under each drained link and node, and a ring around each unreachable switch. */
  drawMarks() {
    const { scene, at } = this, links = this.atlas.links.length;
    const shapeOf = (element) => (element < links ? line(this.endsOf(element)) : disc(at[element - links], 6 * this.unit));
    this.paths.drain.setAttribute("d", scene.drained_elements.map(shapeOf).join(""));
    byId("unreachable").setAttribute("d", scene.unreachable.map((number) => disc(at[number], 6 + 7 * this.unit)).join(""));
  }

  serviceEnds = () => this.atlas.services.ends[this.scene.service?.number] ?? [];

  /** The points of a path. Among parallel links, it follows the one that is used. */
  pointsOf({ switches, cables }) {
    const hop = (cable, n) => {
      if (!this.offsets[cable]) return [this.at[switches[n + 1]]];
      const ends = this.endsOf(cable);
      return this.atlas.links[cable].ends[0] === switches[n] ? ends : ends.reverse();
    };
    return [this.at[switches[0]], ...cables.flatMap(hop)];
  }

  drawService() {
    const { working, present } = this.scene.service ?? {};
    const drawn = (path) => (path ? line(this.pointsOf(path)) : "");
    byId("working").setAttribute("d", drawn(working));
    byId("present").setAttribute("d", drawn(present));
  }

  drawPointed() {
    const [kind, number] = this.pointed ? this.targets.parse(this.pointed) : [];
    const points = kind === "link" ? this.endsOf(number) : kind === "node" && [this.at[number], this.at[number]];
    byId("pointed").setAttribute("d", points ? line(points) : "");
  }

  drawLabels() {
    const { atlas, view, scene } = this, labels = new Labels(view), ends = this.serviceEnds();
    for (const area of new Set([...scene.failed, ...atlas.regions.keys()])) {
      const region = atlas.regions[area];
      if (!region) continue; // a risk
      const isFailed = scene.failed.includes(area), name = brief(atlas.domains[area]);
      const state = isFailed ? "✕ " : scene.drained.includes(area) ? "drained: " : "";
      const text = state + (/^\d+$/.test(name) && this.room > 30 && atlas.regions.length <= 16 ? `Area ${name}` : name);
      labels.banner(text, view.toPixels(region.label_at), isFailed);
    }
    const { working, present } = scene.service ?? {};
    if (this.room >= 30) this.at.forEach((at) => labels.keepClear([at], 5));
    for (const path of [working, present]) labels.keepClear(path ? this.pointsOf(path) : [], 3);
    const others = this.room < 45 ? [] : [...(present?.switches ?? []), ...atlas.switches.keys()];
    for (const number of new Set([...ends, ...others])) {
      const look = ends.includes(number) ? "strong" : this.dead.has(number) ? "faint" : "";
      labels.beside(brief(atlas.switches[number].name), this.at[number], look);
    }
    for (const [y, text] of atlas.parallels) labels.ifFree(text, [6, view.toPixels([0, y])[1] - 8], "faint");
    for (const [x, text] of atlas.meridians) labels.ifFree(text, [view.toPixels([x, 0])[0] + 4, view.height - 9], "faint");
    byId("labels").replaceChildren(...labels.elements);
  }
}

function drawLegend(steps) {
  const stroke = (look) => svg("path", { class: look, d: "M7,10H23" });
  const item = (text, ...shapes) => html("li", {}, svg("svg", { "aria-hidden": true }, ...shapes), text);
  const loads = steps.map((step, n) => item(n ? `≤ ${percent(step)}` : "idle", stroke(`load${n}`)));
  const working = item("working route", svg("path", { class: "working", d: "M4,10H26" }));
  const measured = [item("measured, beside it", stroke("measured load2")), item("not measured", stroke("unmeasured"))];
  const ring = svg("path", { class: "unreachable", d: disc([18, 10], 8) });
  const marks = [item("broken cable", stroke("broken")), item("unreachable or refusing", ring), item("drained", stroke("drain"), stroke("load0"))];
  byId("legend").replaceChildren(
    html("li", {}, "Booked load"), ...loads, item("more", stroke("load5")),
    ...(MODE === "report" ? [] : measured),
    working,
    item("present route", stroke("present"), stroke("load1")),
    item("failed", svg("path", { class: "cross", d: cross([20, 10], 5) })),
    ...(MODE === "report" ? [] : marks),
  );
}
