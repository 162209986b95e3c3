// The map: its picture, its scale, its time, and the point on it.

import { ask, byId, element, inTurn, tell, timeText } from "./common.js";
import { toDegrees, toImage } from "./projection.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

let grid;
let slots = [];
let point = null;
let wanted; // the time that was last asked for

export const slotTime = () => slots[byId("slot").value];

export function setUp(archive, { onPoint, onTime }) {
  grid = archive.grid;
  const map = byId("map");
  byId("content").style.setProperty("--aspect", archive.aspect);
  const under = (event) => {
    const box = map.getBoundingClientRect();
    return { x: (event.clientX - box.left) / box.width, y: (event.clientY - box.top) / box.height };
  };
  const choose = (place) => {
    const degrees = toDegrees(grid, place);
    if (degrees) onPoint(degrees);
  };
  map.onclick = (event) => {
    choose(under(event));
    // On a phone the plot lies below the map, out of sight.
    if (byId("result").getBoundingClientRect().top > map.getBoundingClientRect().bottom) {
      byId("download").scrollIntoView({ block: "nearest", behavior: "smooth" });
    }
  };
  map.onpointermove = (event) => (byId("pointer").textContent = placeText(toDegrees(grid, under(event))));
  map.onpointerleave = () => (byId("pointer").textContent = "");
  map.onkeydown = (event) => {
    const move = event.key === "Enter" ? [0, 0] : ARROWS[event.key];
    if (!move) return;
    event.preventDefault();
    const { x, y } = point ?? { x: 0.5, y: 0.5 };
    const stride = event.shiftKey ? 0.08 : 0.01;
    const inside = (value) => Math.min(Math.max(value, 0.002), 0.998);
    choose({ x: inside(x + move[0] * stride), y: inside(y + move[1] * stride) });
  };
  byId("slot").oninput = () => {
    wanted = slotTime();
    drawPicture();
    onTime();
  };
  drawOutlines().catch((error) => tell("notice", error.message));
}

export function mark(degrees) {
  point = toImage(grid, degrees);
  byId("marker").hidden = !point;
  if (point) Object.assign(byId("marker").style, { left: `${100 * point.x}%`, top: `${100 * point.y}%` });
}

/** Show the slot of that day which is nearest to a time. */
export async function show(time) {
  wanted = time;
  const day = (byId("day").value = time.slice(0, 10));
  const found = await (await ask("page/day", { method: byId("method").value, day })).json();
  if (time !== wanted) return;
  slots = found.slots;
  const apart = slots.map((slot) => Math.abs(Date.parse(slot) - Date.parse(time)));
  const slider = Object.assign(byId("slot"), { max: Math.max(slots.length - 1, 0), disabled: !slots.length });
  slider.value = apart.indexOf(Math.min(...apart));
  drawScale(found.scale);
  await drawPicture();
}

export const wantedTime = () => wanted;

const drawPicture = inTurn(async () => {
  const [picture, time] = [byId("picture"), slotTime()];
  const old = picture.src;
  try {
    if (!time) throw new Error("There are no maps on this day.");
    const label = `${timeText(new Date(time))} UTC`;
    byId("slot").setAttribute("aria-valuetext", label);
    const response = await ask("page/map", { method: byId("method").value, time });
    picture.src = URL.createObjectURL(await response.blob());
    await picture.decode();
    const provisional = response.headers.get("X-Status") === "provisional";
    byId("map-time").textContent = label + (provisional ? " · provisional" : "");
  } catch (error) {
    picture.removeAttribute("src");
    byId("map-time").textContent = error.message;
  }
  URL.revokeObjectURL(old);
});

async function drawOutlines() {
  byId("outlines").setAttribute("viewBox", `0 0 ${grid.width} ${grid.height}`);
  const { coast, graticule } = await (await ask("page/outlines")).json();
  for (const id of ["coast", "coast-edge"]) byId(id).setAttribute("d", coast);
  byId("graticule").setAttribute("d", graticule);
}

function drawScale({ colours, ticks, twilight, missing }) {
  byId("ramp").style.background = `linear-gradient(to right, ${colours})`;
  byId("twilight").style.background = twilight;
  byId("missing").style.background = missing;
  const labels = ticks.map(({ value, at }) => {
    const label = element("span", value);
    label.style.left = `${100 * at}%`;
    return label;
  });
  byId("ticks").replaceChildren(...labels);
}

function placeText(degrees) {
  if (!degrees) return "";
  const side = (value, sides) => `${Math.abs(value).toFixed(2)}° ${sides[+(value >= 0)]}`;
  return `${side(degrees.lat, "SN")}, ${side(degrees.lon, "WE")}`;
}
