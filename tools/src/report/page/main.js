// Fills the page in and wires its controls. Data only ever becomes text nodes, never markup.

const byId = (id) => document.getElementById(id);
const [slider, layerChoice] = [byId("time"), byId("layer")];
const mapView = new MapView(byId("map"), (text) => (byId("cursor").textContent = text));

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function swatch(background, className = "swatch") {
  const made = Object.assign(element("span"), { className });
  made.style.background = background;
  return made;
}

const key = (ink, name) => element("span", swatch(ink), name);
const words = (name) => name.replace(/(?<=.)[A-Z]/g, " $&").toLowerCase();
const describeEvent = ({ state, reason, why }) => `${words(state)} (${words(reason)}): ${why}`;

function colourScale({ layer, colours, least, most }) {
  const bar = (from, stops, to) =>
    element("span", from, swatch(`linear-gradient(90deg, ${stops.map(css).join()})`, "swatch ramp"), to);
  if (layer.palette === "flag") return [key("#fff", "seen"), key(css(NO_VALUE), "unseen")];
  if (colours) return [bar(least.toFixed(2), colours, `${most.toFixed(2)} ${layer.unit}`)];
  const risks = [key("#fff", "safe"), bar(`${SAFE_RISK}`, MODERATE_RISKS, `${data.lethal}`), key("#000", "lethal")];
  return layer.palette === "cvar" && byId("shade").checked ? [...risks, key(css(NO_VALUE), "unseen")] : risks;
}

let newestRender = 0;

async function render() {
  const [thisRender, index] = [++newestRender, slider.valueAsNumber];
  const { time, gait, crouch } = data.moments[index];
  const stance = (gait === "Walk" ? "" : `, ${words(gait)} gait`) + (crouch ? `, crouched ${crouch} m` : "");
  byId("clock").textContent = `${time.toFixed(2)} s`;
  byId("status").textContent = data.events.length ? describeEvent(latest(data.events, time)) + stance : "";
  plotStates(byId("states"), time);
  plotSpeeds(byId("speeds"), time);
  plotStages(byId("stages"), time);

  const layer = data.layers[layerChoice.value];
  const painted = await paint(layer, nearest(layer.snapshots, time), byId("shade").checked);
  if (thisRender !== newestRender) return;
  byId("scale").replaceChildren(...colourScale(painted));
  mapView.show(painted, index);
  byId("map-time").textContent = `${layer.name} as of ${painted.snapshot.time.toFixed(2)} s`;
}

function seek(time) {
  slider.value = data.moments.indexOf(latest(data.moments, time));
  render();
}

let playTimer = null;

function togglePlay() {
  byId("play").textContent = playTimer ? "Play" : "Pause";
  if (playTimer) {
    playTimer = clearInterval(playTimer);
    return;
  }
  const from = slider.value === slider.max ? 0 : data.moments[slider.valueAsNumber].time;
  const started = performance.now();
  // Real time, unless that would take more than a minute.
  const rate = Math.max(1, duration / 60);
  playTimer = setInterval(() => {
    const time = from + (rate * (performance.now() - started)) / 1000;
    seek(time);
    if (time >= duration) togglePlay();
  }, 50);
}

function fillIn({ title, facts, warnings }) {
  document.title = `STEP: ${title}`;
  byId("title").textContent = title;
  byId("facts").append(...facts.map(([name, value]) => element("div", element("dt", name), element("dd", value))));
  byId("warnings").append(...warnings.map((warning) => element("li", warning)));
  byId("map-keys").append(...Object.entries(INKS).map(([name, ink]) => key(ink, name)));
  byId("speed-keys").append(...SPEEDS.map(({ ink, name }) => key(ink, name)));
  byId("stage-keys").append(...data.stages.map((name, stage) => key(STAGE_INKS[stage], name)));
  for (const [name, { median, p99, max }] of data.timings) {
    const cells = [name, ...[median, p99, max].map((ms) => ms.toFixed(3))];
    byId("timings").append(element("tr", ...cells.map((cell) => element("td", cell))));
  }
  for (const event of data.events) {
    const button = element("button", key(STATE_INKS[event.state], `${event.time.toFixed(2)} s: ${describeEvent(event)}`));
    button.addEventListener("click", () => seek(data.moments.find(({ time }) => time >= event.time).time));
    byId("events").append(element("li", button));
  }
  for (const label of new Set(data.layers.map((layer) => layer.group))) {
    const options = data.layers.flatMap(({ name, group }, index) => (group === label ? [new Option(name, index)] : []));
    layerChoice.append(Object.assign(element("optgroup", ...options), { label }));
  }
  slider.max = data.moments.length - 1;
}

function wireControls() {
  [slider, layerChoice, byId("shade")].forEach((control) => control.addEventListener("input", render));
  layerChoice.addEventListener("change", render);
  addEventListener("resize", render);
  byId("play").addEventListener("click", togglePlay);
  slider.addEventListener("pointerdown", () => playTimer && togglePlay());
  byId("reset").addEventListener("click", () => mapView.reset());
  for (const canvas of ["states", "speeds", "stages"].map(byId)) {
    canvas.addEventListener("click", (event) => seek(xToTime(event.offsetX, canvas.clientWidth)));
  }
}

fillIn(data.heading);
wireControls();
// A link such as report.html#time=12&layer=height opens on that view.
const link = new URLSearchParams(location.hash.slice(1));
layerChoice.value = Math.max(data.layers.findIndex(({ name }) => name === link.get("layer")), 0);
seek(Number(link.get("time") ?? data.heading.opens_at ?? duration));
