// What joins the map, the form and the chart.

import * as chart from "./chart.js";
import { ask, byId, element, inTurn, tell, timeText } from "./common.js";
import * as map from "./map.js";

const REFRESH_MS = 60e3;
const form = byId("request");
const fields = form.elements;

let archive = null;
let following = true; // the map moves on with new slots until the user picks a time
let ownPeriod = false; // the plot keeps to the map's day until the user picks a period

const period = () => archive.methods[byId("method").value];
const lastSlot = () => new Date(Date.parse(period().end) - archive.cadence_minutes * 60e3).toISOString();
const number = (text) => text.trim().replace(",", ".").replace("−", "-");

async function refresh() {
  try {
    const found = await (await ask("page/archive")).json();
    if (!Object.keys(found.methods).length) throw new Error("No slot has been published yet.");
    const before = archive && period()?.end;
    if (!archive) setUp(found);
    archive = found;
    describe();
    if (period().end !== before) await showTime(following ? period().opening : map.wantedTime(), true);
    else tell("notice");
  } catch (error) {
    const asked = !byId("login").hidden;
    byId("login").hidden = error.status !== 401;
    if (error.status !== 401) tell("notice", error.message);
    else if (asked && byId("key").value) tell("notice", "That key was not accepted.");
    else byId("key").focus();
  }
}

function setUp(found) {
  byId("login").hidden = true;
  byId("content").hidden = false;
  map.setUp(found, {
    onPoint({ lat, lon }) {
      [fields.lat.value, fields.lon.value] = [lat.toFixed(3), lon.toFixed(3)];
      form.requestSubmit();
    },
    onTime() {
      following = false;
      chart.markTime(map.slotTime());
    },
  });
}

function describe() {
  const [select, names] = [byId("method"), Object.keys(archive.methods)];
  if (String([...select.options].map((option) => option.value)) !== String(names)) {
    const chosen = [select.value, archive.method, names[0]].find((name) => names.includes(name));
    select.replaceChildren(...names.map((name) => element("option", name)));
    select.value = chosen;
  }
  byId("simulated").hidden = !archive.simulated;
  byId("report").hidden = !archive.report;
  Object.assign(byId("day"), { min: period().start.slice(0, 10), max: lastSlot().slice(0, 10) });
  const end = new Date(period().end);
  byId("age").textContent = `Data up to ${timeText(end)} UTC, ${ageText(Date.now() - end)}`;
}

function ageText(milliseconds) {
  const minutes = Math.max(milliseconds / 60e3, 0);
  const units = { year: 525960, day: 1440, hour: 60 };
  const unit = Object.keys(units).find((name) => minutes >= 2 * units[name]) ?? "minute";
  return new Intl.RelativeTimeFormat("en").format(-Math.floor(minutes / (units[unit] ?? 1)), unit);
}

async function showTime(time, changed = false) {
  const day = time.slice(0, 10);
  if (!ownPeriod && fields.from.value !== day) {
    fields.from.value = fields.to.value = day;
    changed = true;
  }
  if (changed) replot();
  try {
    await map.show(time);
    chart.markTime(map.slotTime());
    tell("notice");
  } catch (error) {
    tell("notice", error.message);
  }
}

function askSeries(format) {
  const { plane, horizon, lat, lon, ...rest } = Object.fromEntries(new FormData(form));
  const parameters = { ...rest, lat: number(lat), lon: number(lon), method: byId("method").value, format };
  if (plane.endsWith("axis")) parameters.tracker = plane;
  return ask("api/series", parameters, horizon.name ? { method: "POST", body: horizon } : {});
}

const loadSeries = inTurn(async () => {
  byId("result").ariaBusy = true;
  let found = null;
  try {
    [found] = (await (await askSeries("json")).json()).series;
    tell("problem");
  } catch (error) {
    tell("problem", error.message);
  }
  chart.plot(found);
  fields.altitude.placeholder = found && !fields.altitude.value ? found.altitude : "from map";
  byId("save").disabled = !found;
  byId("result").ariaBusy = false;
});

function replot() {
  if (!form.checkValidity()) return;
  map.mark({ lat: Number(number(fields.lat.value)), lon: Number(number(fields.lon.value)) });
  loadSeries();
}

form.onsubmit = (event) => {
  event.preventDefault();
  replot();
};
form.onchange = ({ target }) => {
  ownPeriod ||= target.type === "date";
  fields.tilt.disabled = fields.azimuth.disabled = fields.plane.value !== "fixed";
  replot();
};
byId("method").onchange = () => {
  describe();
  showTime(following ? period().opening : map.wantedTime(), true);
};
byId("day").onchange = ({ target }) => {
  if (!target.checkValidity()) return;
  following = false;
  showTime(target.value + map.wantedTime().slice(10));
};
byId("latest").onclick = () => {
  following = true;
  showTime(lastSlot());
};
byId("download").onsubmit = async (event) => {
  event.preventDefault();
  if (!form.reportValidity()) return;
  try {
    const response = await askSeries(byId("format").value);
    const [, download] = response.headers.get("Content-Disposition").match(/filename="(.*)"/);
    const href = URL.createObjectURL(await response.blob());
    Object.assign(element("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), REFRESH_MS);
    tell("problem");
  } catch (error) {
    tell("problem", error.message);
  }
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  const secure = location.protocol === "https:" ? "; Secure" : "";
  document.cookie = `heliosat_key=${encodeURIComponent(byId("key").value.trim())}; SameSite=Strict${secure}`;
  refresh();
};

refresh();
setInterval(refresh, REFRESH_MS);
