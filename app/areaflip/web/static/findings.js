// The report's tables. They hold what "areaflip analyze" prints.

const FIRST_ROWS = 10;

/** `show` takes the names of failed domains, and perhaps a service's, to the map. */
function showFindings({ findings, version }, show) {
  const link = (text, ...what) => html("button", { onclick: () => show(...what) }, text);
  const pattern = (names, row) => link(names.join(", ") || "nothing", names, row.service);
  const reasons = [["endpoint_down", "End down", count], ["disconnected", "Cut off", count],
    ["delay", "Too slow", count], ["capacity", "No room", count]];
  const covered = findings.probability_covered;
  const order = covered === null ? "stranded traffic" : "expected loss";

  byId("findings").append(
    finding("Worst patterns", findings.patterns,
      `By ${order}, with the services down in each. Stranded traffic has both ends alive.` +
      (covered === null ? "" : ` The planned patterns cover ${percent(covered)} of the time.`),
      [["failed", "Failed", pattern], ["recovery_id", "ID", (id) => id],
        ["probability", "Probability", (p) => p.toExponential(2)],
        ["lost_bps", "Lost", rate], ["stranded_bps", "Stranded", rate], ...reasons]),
    finding("Services most at risk", findings.services, "With the number of patterns in which each is down.",
      [["service", "Service", String], ["availability", "Availability", percent], ...reasons,
        ["stranded_by", "Stranded by", pattern]]),
    finding("Capacity advice", findings.links, findings.links.length
      ? "With all these links upgraded, no service is refused for capacity in any pattern."
      : "No link limits recovery.",
      [["from", "From", String], ["to", "To", String], ["name", "Name", String], ["capacity_bps", "Has", rate],
        ["more_bps", "Needs more", rate], ["services", "Services", count], ["patterns", "Patterns", count],
        ["worst_pattern", "Worst when failed", pattern]]),
    finding("Table sizes", findings.tables, `For all patterns together, with the ${findings.flip} flip.`,
      [["switch", "Switch", String], ["flows", "Flows", count], ["groups", "Groups", count],
        ["meters", "Meters", count], ["entries", "Entries", count]]),
    html("section", {}, html("p", {}, `Made by areaflip ${version}.`)),
  );

  function finding(title, rows, remark, allColumns) {
    const columns = allColumns.filter(([key]) => rows.some((row) => row[key] !== null));
    const look = (words) => ({ class: words === String || words === pattern ? "" : "number" });
    const cells = (row) => columns.map(([key, , words]) => html("td", look(words), row[key] === null ? "" : words(row[key], row)));
    const lines = (some) => some.map((row) => html("tr", {}, ...cells(row)));
    const head = html("tr", {}, ...columns.map(([, heading, words]) => html("th", look(words), heading)));
    const body = html("tbody", {}, ...lines(rows.slice(0, FIRST_ROWS)));
    const more = html("button", {}, `Show ${count(rows.length - FIRST_ROWS)} more`);
    more.hidden = rows.length <= FIRST_ROWS;
    more.onclick = () => {
      const isWhole = body.children.length === rows.length;
      body.replaceChildren(...lines(isWhole ? rows.slice(0, FIRST_ROWS) : rows));
      more.textContent = isWhole ? `Show ${count(rows.length - FIRST_ROWS)} more` : "Show fewer";
    };
    const table = rows.length ? [html("table", {}, html("thead", {}, head), body), more] : [];
    return html("section", {}, html("h2", {}, title), html("p", {}, remark), ...table);
  }
}
