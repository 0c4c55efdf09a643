// Drives a report in headless Chromium. Usage: node report.mjs CHROMIUM REPORT, with playwright-core on NODE_PATH.

import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const [executablePath, report] = process.argv.slice(2);
const { chromium } = createRequire(import.meta.url)("playwright-core");
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
try {
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  const complaints = [];
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
  page.on("request", (request) => /^(file|data):/.test(request.url()) || complaints.push(request.url()));
  await page.goto(pathToFileURL(report).href);

  /** The map's pixels, once its caption starts with `caption`. */
  const mapShowing = async (caption) => {
    await page.waitForFunction((text) => document.getElementById("map-time").textContent.startsWith(text), caption);
    return page.evaluate(() => document.getElementById("map").toDataURL());
  };
  const halfway = await mapShowing("CVaR as of");

  await page.locator("#time").press("Home");
  assert.notEqual(await mapShowing("CVaR as of 0.00 s"), halfway, "the slider does not change the map");
  await page.locator("#time").press("End");
  await mapShowing(`CVaR as of ${await page.textContent("#clock")}`);
  assert.match(await page.textContent("#status"), /^arrived/);

  const names = await page.locator("#layer option").allTextContents();
  const pictures = new Map();
  for (const label of names) {
    await page.selectOption("#layer", { label });
    pictures.set(label, await mapShowing(`${label} as of`));
  }
  const distinct = ["CVaR", "observed", "height", "height: deviation", "collision: mean", "slope: mean"];
  assert.equal(new Set(distinct.map((name) => pictures.get(name))).size, distinct.length, "layers look alike");

  await page.hover("#map");
  assert.match(await page.textContent("#cursor"), /^x -?[\d.]+, y -?[\d.]+: /);
  await page.click("#play");
  await page.waitForFunction(() => document.getElementById("status").textContent.startsWith("driving"));
  assert.deepEqual(complaints, []);
  console.log(`the slider and ${names.length} layers work, with no console errors`);
} finally {
  await browser.close();
}
