// Snapshots of the map: unpacking and colouring them. The four scripts are joined into one module.

const data = JSON.parse(document.getElementById("data").textContent);

const UNSEEN = 0x80;
const NO_VALUE = [203, 211, 221];
const UNSEEN_RISKS = [[226, 231, 238], NO_VALUE, [150, 161, 178]];
const SAFE_RISK = 0.05;
const MODERATE_RISKS = [[255, 241, 130], [255, 160, 20], [214, 24, 24]];
const HEIGHTS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const DEVIATIONS = [[255, 255, 255], [150, 170, 230], [110, 60, 170], [50, 10, 70]];

const css = (colour) => `rgb(${colour.join(" ")})`;
const mix = (a, b, share) => a.map((part, i) => Math.round(part + (b[i] - part) * share));

function ramp(colours, share) {
  const place = Math.min(Math.max(share, 0), 1) * (colours.length - 1);
  const index = Math.min(Math.floor(place), colours.length - 2);
  return mix(colours[index], colours[index + 1], place - index);
}

/** The STEP paper's colours: white is safe, yellow to red is moderate, black is lethal. */
function riskColour(risk) {
  if (risk <= SAFE_RISK + 1e-4) return [255, 255, 255];
  if (risk > data.lethal + 1e-4) return [0, 0, 0];
  return ramp(MODERATE_RISKS, (risk - SAFE_RISK) / (data.lethal - SAFE_RISK));
}

/** The last of `items`, which are in order of time, that is not after `time`; or else the first. */
const latest = (items, time) => items.findLast((item) => item.time <= time) ?? items[0];

const nearest = (items, time) => items.reduce((a, b) => (Math.abs(a.time - time) < Math.abs(b.time - time) ? a : b));

async function unpack(snapshot) {
  const packed = Uint8Array.from(atob(snapshot.cells), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** A snapshot as a picture with one pixel a cell, with its colour scale and a way to read a cell. */
async function paint(layer, snapshot, shadeUnseen) {
  const bytes = await unpack(snapshot);
  const isUnseen = (byte) => layer.palette === "cvar" && byte >= UNSEEN;
  const valueOf = (byte) => {
    const level = isUnseen(byte) ? byte - UNSEEN : byte;
    return level === 0 ? null : snapshot.least + (level - 1) * snapshot.step;
  };
  const least = snapshot.least;
  const most = Math.max(valueOf(bytes.reduce((a, b) => Math.max(a, b))) ?? least, least + 10 * snapshot.step);
  const colours = { height: HEIGHTS, deviation: DEVIATIONS, flag: [NO_VALUE, [255, 255, 255]] }[layer.palette];
  const table = Array.from({ length: 256 }, (_, byte) => {
    const value = valueOf(byte);
    if (value === null) return NO_VALUE;
    if (colours) return ramp(colours, (value - least) / (most - least));
    const isShaded = shadeUnseen && isUnseen(byte) && value <= data.lethal + 1e-4;
    return isShaded ? ramp(UNSEEN_RISKS, value / data.lethal) : riskColour(value);
  });

  const pixels = new ImageData(data.side, data.side);
  bytes.forEach((byte, cell) => {
    pixels.data.set(table[byte], 4 * cell);
    pixels.data[4 * cell + 3] = 255;
  });
  const picture = new OffscreenCanvas(data.side, data.side);
  picture.getContext("2d").putImageData(pixels, 0, 0);

  const describe = (x, y) => {
    const [column, row] = [x, y].map((place, axis) => Math.floor((place - snapshot.origin[axis]) / data.resolution));
    if (Math.min(column, row) < 0 || Math.max(column, row) >= data.side) return "off the map";
    const byte = bytes[row * data.side + column];
    const value = valueOf(byte);
    return value === null ? "no value" : `${value.toFixed(2)} ${layer.unit}${isUnseen(byte) ? "(unseen)" : ""}`;
  };
  return { layer, snapshot, picture, describe, colours, least, most };
}
