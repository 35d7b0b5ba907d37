// The controller's incidents, one at a time.

const KEY_EVENTS = ["flip", "confirmed"];
const GROUPED_KINDS = ["port", "connection", "switch"]; // these come in bursts, and a burst is shown as one line
const GROUP_GAP_S = 0.3;

class Timeline {
  constructor() {
    byId("incident-panel").hidden = false;
    byId("incidents").onchange = () => this.draw();
  }

  /** A new incident takes the place of the one that is shown. */
  show(incidents) {
    const picker = byId("incidents"), latest = incidents.at(-1)?.began_at;
    const kept = latest === this.incidents?.at(-1)?.began_at ? picker.value : null;
    this.incidents = incidents;
    picker.hidden = !incidents.length;
    picker.replaceChildren(...incidents.toReversed().map((incident) => {
      const time = new Date(1000 * incident.began_at).toLocaleTimeString("en-GB");
      const lost = incident.failed.length ? `, loss of ${incident.failed.join(", ")}` : "";
      return html("option", { value: incident.number }, `${time}${lost}${incident.ended_at ? " (over)" : ""}`);
    }));
    if (kept) picker.value = kept;
    this.draw();
  }

  draw() {
    const incident = this.incidents.find((each) => String(each.number) === byId("incidents").value);
    if (!incident) return byId("timeline").replaceChildren("No incident so far.");
    const rows = gathered(incident.timeline).map(({ event, more }) => html(
      "li",
      { class: KEY_EVENTS.includes(event.kind) ? "key" : "" },
      html("time", {}, duration(Math.round(1e4 * (event.at - incident.began_at)) / 10)),
      html("span", {}, event.text.replace("->", "→"), more ? `, and ${more} more like it` : ""),
    ));
    byId("timeline").replaceChildren(...rows);
  }
}

function gathered(events) {
  const rows = [], open = {};
  for (const event of events) {
    const group = open[event.kind];
    if (GROUPED_KINDS.includes(event.kind) && group && event.at - group.lastAt < GROUP_GAP_S) {
      Object.assign(group, { more: group.more + 1, lastAt: event.at });
    } else {
      rows.push((open[event.kind] = { event, more: 0, lastAt: event.at }));
    }
  }
  return rows;
}
