// What the switches have counted, as /api/v1/counters gives it. Null is unknown.

const TRAFFIC_POLL_MS = 2000;
const STALE_S = 15; // an older reading is shown with its age

/** Fetches the counters of every link, and those of the service with this name. */
async function fetchTraffic(ask, atlas, name) {
  const links = new Map();
  for (let offset = 0; offset < atlas.links.length; offset += 1000) {
    for (const link of (await ask(`api/v1/counters?kind=links&offset=${offset}`)).links) links.set(link.name, link.directions);
  }
  const query = new URLSearchParams({ kind: "services", name });
  const [service] = name === undefined ? [] : (await ask(`api/v1/counters?${query}`)).services;
  return new Traffic(links, service);
}

class Traffic {
  constructor(links = new Map(), service = undefined) {
    Object.assign(this, { links, service });
  }

  /** That of a link's busier direction. */
  rateOf({ name }) {
    const rates = this.links.get(name)?.map((direction) => direction.rate_bps) ?? [null];
    return rates.includes(null) ? null : Math.max(...rates);
  }

  linkInWords(link) {
    const bps = this.rateOf(link);
    return bps === null ? "traffic unknown" : `${rate(bps)} measured`;
  }

  /** One line for each direction. */
  serviceInWords(name) {
    if (this.service?.name !== name) return ["unknown"];
    return this.service.directions.map(({ from, bytes, rate_bps, dropped_packets, age_s }) => {
      if (bytes === null) return `from ${from}: unknown`;
      const drops = dropped_packets === null ? "drops unknown" : counted(dropped_packets, "drop");
      const age = age_s === null ? " (not all read)" : age_s > STALE_S ? ` (read ${count(Math.round(age_s))} s ago)` : "";
      return `from ${from}: ${rate_bps === null ? "rate unknown" : rate(rate_bps)}, ${size(bytes)} in all, ${drops}${age}`;
    });
  }
}
