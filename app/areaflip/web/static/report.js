// Scenes from the plan that web/report.py has packed into this file.

const MOST_LISTED_PATTERNS = 2000; // any other is reached by its bits

class Source {
  words = { title: "Pattern", apply: "Toggle", clear: "Healthy", fail: "fail", mend: "repair" };
  takesElements = false;

  constructor(page) {
    const data = JSON.parse(byId("data").textContent);
    Object.assign(this, { page, data, atlas: data.atlas, broken: new Set(), turn: 0 });
    this.rows = new Map(data.patterns.map(({ failed }, row) => [String(failed), row]));
    this.numbers = new Map(this.atlas.domains.map((name, number) => [name, number]));
    this.chosen = this.atlas.services.names.length ? 0 : undefined;
    this.healthy = unpacked(data.patterns[0].outcomes);
  }

  start() {
    const { data, atlas } = this;
    this.page.setAtlas(atlas);
    const options = data.patterns.slice(0, MOST_LISTED_PATTERNS).map((_, row) => this.option(row));
    const onchange = () => this.pick(data.patterns[this.picker.value].failed);
    byId("picker").append((this.picker = html("select", { "aria-label": "Planned pattern", onchange }, ...options)));
    showFindings(data, (names, service) => {
      if (service !== undefined) this.chosen = atlas.services.names.indexOf(service);
      this.pick(names.map((name) => this.numbers.get(name)));
      byId("screen").scrollIntoView();
      this.picker.focus();
    });
    this.pick([]);
  }

  option(row) {
    const { id, failed } = this.data.patterns[row];
    return html("option", { value: row }, `ID ${id}: ${failed.map((n) => this.atlas.domains[n]).join(", ") || "healthy"}`);
  }

  pick(failed) {
    this.broken = new Set(failed.map((number) => `h${number}`));
    this.refresh();
  }

  choose(service) {
    this.chosen = service;
    this.refresh();
  }

  change(targets, isFailing) {
    for (const target of targets) this.broken[isFailing ? "add" : "delete"](target);
    this.refresh();
  }

  async refresh() {
    const { data, picker } = this, turn = ++this.turn;
    const failed = [...this.broken].map((target) => Number(target.slice(1))).sort((one, other) => one - other);
    const row = this.rows.get(String(failed)), healthy = await this.healthy;
    const changes = await unpacked(data.patterns[row ?? 0].outcomes);
    if (turn !== this.turn) return;
    if (row !== undefined && !picker.querySelector(`[value="${row}"]`)) picker.append(this.option(row));
    picker.value = row ?? "";
    const outcomes = changes.map((outcome, n) => (outcome === data.as_when_healthy ? healthy[n] : outcome));
    const unplanned = "This pattern is not planned, so the map shows only the damage. " +
      "A controller would flip to the best planned one, and restore the rest.";
    this.page.show(this.scene(row, failed, outcomes, healthy), {
      subtitle: `A plan of ${counted(data.patterns.length, "pattern")}`,
      state: row === undefined ? unplanned : "",
    });
  }

  scene(row, failed, outcomes, healthy) {
    const { atlas, data, chosen } = this, isHit = ({ domains }) => domains.some((n) => failed.includes(n));
    const hit = (list) => [...list.keys()].filter((number) => isHit(list[number]));
    const isCut = ([start, ...links]) => isHit(atlas.switches[start]) || links.some((n) => isHit(atlas.links[n]));
    const isUp = (route) => route >= 0 && (row !== undefined || !isCut(data.routes[route]));
    const nodesOf = (site) => atlas.uplinks.filter(([end]) => end === site).map(([, node]) => node);
    const isLost = (end) => (atlas.switches[end].area === null ? nodesOf(end) : [end]).every((n) => isHit(atlas.switches[n]));
    const loads_bps = atlas.links.map(() => 0);
    const tiers = Array.from(outcomes, (route, n) => {
      if (!isUp(route)) return DOWN;
      for (const link of data.routes[route].slice(1)) loads_bps[link] += atlas.services.bandwidths_bps[n];
      return route === healthy[n] ? WORKING : RECOVERED;
    });
    const service = chosen === undefined ? null : {
      number: chosen,
      working: healthy[chosen] >= 0 ? this.path(healthy[chosen]) : null,
      present: tiers[chosen] === DOWN ? null : this.path(outcomes[chosen]),
      reason: atlas.services.ends[chosen].some(isLost) ? "endpoint_down" : data.reasons[outcomes[chosen]] ?? "cut",
    };
    return {
      recovery_id: data.patterns[row]?.id, avoided: failed, failed, drained: [],
      unreachable: [], broken: [], drained_elements: [], unknown: [],
      dead: hit(atlas.switches), cut: hit(atlas.links), loads_bps, tiers: tiers.join(""), service,
    };
  }

  /** The chosen service's path along a route, from end to end. */
  path(route) {
    const [start, ...links] = this.data.routes[route], [first, last] = this.atlas.services.ends[this.chosen];
    const path = { switches: [first], cables: [], delay_us: 0 };
    const step = (to, cable = null) => path.switches.push(to) && path.cables.push(cable);
    if (first !== start) step(start);
    for (const number of links) {
      const { ends, delay_us } = this.atlas.links[number];
      step(ends.find((end) => end !== path.switches.at(-1)), number);
      path.delay_us += delay_us;
    }
    if (path.switches.at(-1) !== last) step(last);
    return path;
  }
}

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Int32Array(await new Response(stream).arrayBuffer());
}
