/**
 * The HTML that draws figures with no network. plotly's script is embedded once in a page or a
 * notebook. Each figure is a static SVG image, until that script replaces it with the live plot.
 */
import { randomId } from "../../runtime/host.ts";
import { plotlySource } from "../../runtime/plotly_source.ts";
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
 * A script element that defines `window.lexcutPlotly`. plotly's source is loaded only by this call.
 */
export async function libraryHtml(): Promise<string> {
  const source = (await plotlySource()).replace(/<(\/script|!--)/gi, "\\x3C$1");
  // A `module` of its own keeps RequireJS, which the classic notebook has, from capturing it.
  return `<script>if (!window.lexcutPlotly) { const module = { exports: {} };
(function (module, exports, define) {\n${source}\n}).call(window, module, module.exports);
window.lexcutPlotly = module.exports; window.dispatchEvent(new Event("lexcut-plotly")); }</script>`;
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
 * The static picture, and a script that replaces it with the live plot once `libraryHtml` has run.
 */
export function plotHtml({ data, layout }: Plot, description: string): string {
  const id = `lexcut-${randomId()}`;
  const json = JSON.stringify({ data, layout, config: CONFIG }).replaceAll("<", "\\u003c");
  return `<div id="${id}" class="tex2jax_ignore mathjax_ignore" style="min-height:${
    Number(layout.height)
  }px;max-width:960px">` +
    `${stillHtml({ data, layout }, description)}</div>
<script>(() => { const figure = ${json};
const draw = () => { const box = document.getElementById("${id}"); if (!box) return; box.replaceChildren();
window.lexcutPlotly.newPlot(box, figure.data, figure.layout, figure.config); };
if (window.lexcutPlotly) setTimeout(draw); else window.addEventListener("lexcut-plotly", draw, { once: true }); })();</script>`;
}

/** A self-contained page of HTML parts, with plotly's script. */
export async function pageHtml(title: string, parts: string[]): Promise<string> {
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${escapeHtml(title)}</title>
<style>body { font: 15px/1.5 system-ui, sans-serif; max-width: 960px; margin: 24px auto; padding: 0 16px; color: #222 }
table { border-collapse: collapse } th { border-bottom: 1px solid #999 } body > div { margin-bottom: 24px }</style>
${await libraryHtml()}</head><body>\n${parts.join("\n")}\n</body></html>\n`;
}
