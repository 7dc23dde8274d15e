/**
 * The HTML that draws figures with no network. plotly's script is embedded once in a page or a
 * notebook. Each figure is a static SVG image, until that script replaces it with the live plot.
 */
import { randomId } from "../../runtime/host.ts";
import { plotlySource } from "../../runtime/plotly_source.ts";
import { AXIS_LINE, INK } from "../colours.ts";
import { staticSvg } from "../still/picture.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml } from "../text.ts";

interface Plot {
  readonly data: readonly PlotlyObject[];
  readonly layout: PlotlyObject;
}

/** plotly's configuration for every figure. By default it would offer to upload a figure's data. */
export const CONFIG: PlotlyObject = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
};

/**
 * A browser's expression that opens the store in which it keeps plotly's script for a notebook's
 * server, and calls `use` with it. The output that carries the script is lost when its cell is run
 * again or cleared, and after a reload the other figures find the script here.
 */
const WITH_STORE = `((mode, use) => { const opening = indexedDB.open("lexcut", 1);
opening.onupgradeneeded = () => opening.result.createObjectStore("scripts");
opening.onsuccess = () => use(opening.result.transaction("scripts", mode).objectStore("scripts")); })`;

/** The page's own text colour replaces `INK`, also when the theme changes under a figure. */
const THEME_STYLE =
  `<style>.lexcut-figure text[style*="fill: ${INK}"] { fill: currentColor !important }</style>`;

/**
 * A script element that defines `window.lexcutPlotly`, and with `isKept`, stores itself in the
 * browser. plotly's source is loaded only by this call.
 */
export async function libraryHtml(isKept: boolean): Promise<string> {
  const source = (await plotlySource()).replace(/<(\/script|!--)/gi, "\\x3C$1");
  const keep = `${WITH_STORE}("readwrite", (store) => store.put("(" + load + ")()", "plotly"));`;
  // A `module` of its own keeps RequireJS, which the classic notebook has, from capturing it.
  return `<script>(() => { const load = () => { if (window.lexcutPlotly) return; const module = { exports: {} };
(function (module, exports, define) {\n${source}\n}).call(window, module, module.exports);
window.lexcutPlotly = module.exports; window.dispatchEvent(new Event("lexcut-plotly")); };
load(); ${isKept ? keep : ""} })();</script>`;
}

/**
 * The figure as an SVG `<img>`, which survives the sanitiser of an untrusted notebook and can run
 * no script.
 */
function stillHtml({ data, layout }: Plot, description: string): string {
  const bytes = new TextEncoder().encode(staticSvg(data, layout));
  const source = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return `<img alt="${
    escapeHtml(description)
  }" style="max-width:100%" src="data:image/svg+xml;base64,${source}">`;
}

/**
 * The static picture, and a script that replaces it with the live plot once `libraryHtml` has run,
 * from the page or from the browser's store.
 */
export function plotHtml({ data, layout }: Plot, description: string): string {
  const id = `lexcut-${randomId()}`;
  const json = JSON.stringify({ data, layout, config: CONFIG }).replaceAll("<", "\\u003c");
  return `${THEME_STYLE}<div id="${id}" class="lexcut-figure tex2jax_ignore mathjax_ignore" style="min-height:${
    Number(layout.height)
  }px;max-width:960px">` +
    `${stillHtml({ data, layout }, description)}</div>
<script>(() => { const figure = ${json};
const draw = () => { const box = document.getElementById("${id}"); if (!box) return; box.replaceChildren();
window.lexcutPlotly.newPlot(box, figure.data, figure.layout, figure.config); };
if (window.lexcutPlotly) return setTimeout(draw);
window.addEventListener("lexcut-plotly", draw, { once: true });
${WITH_STORE}("readonly", (store) => { store.get("plotly").onsuccess = ({ target: { result } }) => {
if (result && !window.lexcutPlotly) document.head.appendChild(document.createElement("script")).text = result; }; });
})();</script>`;
}

/** A self-contained page of HTML parts, with plotly's script. It is dark if the reader's system is. */
export async function pageHtml(title: string, parts: string[]): Promise<string> {
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${escapeHtml(title)}</title>
<style>:root { color-scheme: light dark }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 960px; margin: 24px auto; padding: 0 16px }
table { border-collapse: collapse } th { border-bottom: 1px solid ${AXIS_LINE} } body > div { margin-bottom: 24px }</style>
${await libraryHtml(false)}</head><body>\n${parts.join("\n")}\n</body></html>\n`;
}
