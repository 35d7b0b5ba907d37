// The list of services, and the chosen one's routes in words.

// A scene has a hexadecimal digit for each service: one of these tiers, or after them a scheme's.
const PLAN_TIERS = ["● working", "◆ recovered", "✕ down"];
const [WORKING, RECOVERED, DOWN] = [0, 1, 2];
const REASONS = {
  endpoint_down: "an end has failed",
  disconnected: "no way is left",
  delay: "every way left is too slow",
  capacity: "no way left has room",
  cut: "its route is cut",
  unreachable: "a switch does not answer, so it cannot be given a new route",
  continuity: "its LSP fails the continuity check",
};
const NO_SERVICES = 'None. "areaflip import --gravity" makes some up';
const [MOST_ROWS, MOST_HOPS] = [100, 16];

class ServiceList {
  constructor(onChoose) {
    this.onChoose = onChoose;
    byId("filter").oninput = () => this.list();
    byId("services").onkeydown = (event) => {
      const step = { ArrowUp: -1, ArrowDown: 1, Home: -Infinity, End: Infinity }[event.key];
      if (!step || !this.rows.length) return;
      event.preventDefault();
      this.choose(this.rows[Math.min(Math.max(this.rows.indexOf(this.chosen) + step, 0), this.rows.length - 1)]);
      byId(`service${this.chosen}`).scrollIntoView({ block: "nearest" });
    };
  }

  setAtlas(atlas) {
    const { names, ends } = (this.atlas = atlas).services;
    this.scene = null;
    this.words = names.map((name, n) => [name, ...ends[n].map((end) => atlas.switches[end].name)].join(" ").toLowerCase());
    byId("filter").hidden = names.length <= 8;
  }

  setTraffic(traffic) {
    this.traffic = traffic;
    this.describe(this.scene?.service);
  }

  choose(number) {
    this.chosen = number;
    this.list();
    this.onChoose(number);
  }

  /** `timed` has words for the services whose outage was measured. Returns how many are up. */
  show(scene, timed = new Map()) {
    Object.assign(this, { scene, timed, chosen: scene.service?.number, unknown: new Set(scene.unknown) });
    this.labels = [...PLAN_TIERS, ...this.atlas.scheme_tiers.map((label) => `◆ ${label}`)];
    const counts = this.labels.map(() => 0);
    for (const digit of scene.tiers) counts[parseInt(digit, 16)]++;
    const up = scene.tiers.length - counts[DOWN];
    const unknown = this.unknown.size ? `, ${count(this.unknown.size)} unknown` : "";
    setText(byId("tally"), `${count(up - counts[WORKING])} moved, ${count(counts[DOWN])} down${unknown}`);
    this.list();
    this.describe(scene.service);
    return up;
  }

  /** A long list has the timed ones first, then those that have moved, then those that are down or unknown. */
  list() {
    const { names } = this.atlas.services, { tiers } = this.scene, wanted = byId("filter").value.trim().toLowerCase();
    const ranks = [[], [], [], []];
    names.forEach((_, n) => {
      const tier = parseInt(tiers[n], 16);
      if (!(this.words[n].includes(wanted) || this.labelOf(n).includes(wanted))) return;
      ranks[names.length <= 12 || this.timed.has(n) ? 0 : tier === DOWN || this.unknown.has(n) ? 2 : tier === WORKING ? 3 : 1].push(n);
    });
    const matches = ranks.flat(), rest = matches.length - MOST_ROWS;
    this.rows = matches.slice(0, MOST_ROWS);
    const note = rest > 0 ? `and ${count(rest)} more. Type to find one` : matches.length ? "" : names.length ? "None" : NO_SERVICES;
    const rows = this.rows.map((n) => this.row(n));
    byId("services").replaceChildren(...rows, ...(note ? [html("div", { class: "more" }, note)] : []));
    byId("services").setAttribute("aria-activedescendant", `service${this.chosen}`);
  }

  labelOf = (number) => (this.unknown.has(number) ? "? unknown" : this.labels[parseInt(this.scene.tiers[number], 16)]);

  row(number) {
    const tier = parseInt(this.scene.tiers[number], 16);
    const look = this.unknown.has(number) ? "unknown" : tier === WORKING ? "" : tier === DOWN ? "down" : "moved";
    return html(
      "div",
      { id: `service${number}`, role: "option", "aria-selected": number === this.chosen, onclick: () => this.choose(number) },
      html("span", { class: "name" }, this.atlas.services.names[number]),
      html("b", {}, this.timed.get(number) ?? ""),
      html("span", { class: `tier ${look}` }, this.labelOf(number)),
    );
  }

  describe(service) {
    if (!service) return byId("routes").replaceChildren();
    const { switches, services } = this.atlas, { number, working, present, reason } = service;
    const inWords = (it) => {
      const names = it.switches.map((n) => switches[n].name), title = names.join(" › ");
      if (names.length > MOST_HOPS) names.splice(4, names.length - 8, `(${names.length - 8} more)`);
      return [html("b", {}, duration(it.delay_us / 1000)), html("span", { title }, `: ${names.join(" › ")}`)];
    };
    const hasStayed = present && JSON.stringify(present) === JSON.stringify(working);
    const rows = {
      Chosen: [html("b", {}, services.names[number]), `, ${rate(services.bandwidths_bps[number])}`],
      Working: working ? inWords(working) : ["none"],
      Present: hasStayed ? ["the same"] : present ? inWords(present) : [`down: ${REASONS[reason] ?? reason}`],
    };
    if (this.unknown.has(number)) rows.Present.push(html("div", {}, "Not certain, as a switch does not answer"));
    if (this.traffic) rows.Traffic = this.traffic.serviceInWords(services.names[number]).map((words) => html("div", {}, words));
    const pairs = Object.entries(rows).map(([term, words]) => [html("dt", {}, term), html("dd", {}, ...words)]);
    byId("routes").replaceChildren(...pairs.flat());
  }
}
