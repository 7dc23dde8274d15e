/**
 * What all plots share: the `Figure` type, the palette and the axis style, and how a figure shows
 * in a notebook and saves as a page.
 */
import type { Saveable } from "../../problem/record/result.ts";
import { savePage } from "../../runtime/disk.ts";
import { addDisplay, addHidden } from "../display.ts";
import { TITLE_HEIGHT } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml } from "../text.ts";
import { CONFIG, libraryHtml, pageHtml, plotHtml } from "./page.ts";

/** A plotly figure. It shows as a plot when it is a cell's last expression. */
export interface Figure extends Saveable {
  /** plotly's traces. */
  data: PlotlyObject[];
  /** plotly's layout. */
  layout: PlotlyObject;
}

/** Colours that stay apart for colour-blind readers (Okabe and Ito's palette). */
export const COLOURS: readonly string[] = [
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#000000",
];
/** The style that every axis starts from. */
export const AXIS: PlotlyObject = {
  gridcolor: "#e8e8e8",
  zeroline: false,
  automargin: "left",
  showline: true,
  linecolor: "#999",
  exponentformat: "e",
  minexponent: 7,
};

/** By figure: its title and subtitle as plain text, for the picture's `alt`. */
const descriptions = new WeakMap<object, string>();
/**
 * Whether this process has sent plotly's script to its notebook. Only the first figure carries it.
 */
let hasSentLibrary = false;

/** Gives an object the hidden methods `toHTML` and `save`. */
export function addSaving<T extends object>(
  target: T,
  toHTML: () => Promise<string>,
): T & Saveable {
  return addHidden(target, {
    toHTML,
    save: async (path: string | URL) => await savePage(path, await toHTML()),
  });
}

/**
 * Wraps plotly traces as a figure, with `layout` over the shared defaults. `title` and `subtitle`
 * are plain text, and also stand in where no picture can be shown.
 */
export function makeFigure(
  title: string,
  subtitle: string,
  data: PlotlyObject[],
  layout: PlotlyObject,
): Figure {
  const figure = {
    data,
    layout: {
      title: {
        text: `${escapeHtml(title)}<br><span style="font-size:12px;color:#555">${
          escapeHtml(subtitle)
        }</span>`,
        x: 0.01,
        xanchor: "left",
        font: { size: 17 },
      },
      height: 420,
      margin: { l: 70, r: 20, t: TITLE_HEIGHT, b: 70 },
      font: { family: "system-ui, sans-serif", size: 13, color: "#222" },
      paper_bgcolor: "#fff",
      plot_bgcolor: "#fff",
      showlegend: data.length > 0,
      ...layout,
    },
  };
  const description = `${title}: ${subtitle}`;
  descriptions.set(figure, description);
  addDisplay(figure, () => ({
    text: () => `Figure. ${description}`,
    async rich() {
      const isFirst = !hasSentLibrary;
      hasSentLibrary = true;
      return {
        "application/vnd.plotly.v1+json": {
          data: figure.data,
          layout: figure.layout,
          config: { ...CONFIG },
        },
        "text/html": (isFirst ? await libraryHtml() : "") + figureHtml(figure),
      };
    },
  }));
  return addSaving(figure, () => pageHtml(title, [figureHtml(figure)]));
}

/** One figure as HTML, without plotly's script. */
export function figureHtml(figure: Pick<Figure, "data" | "layout">): string {
  return plotHtml(figure, descriptions.get(figure) ?? "");
}

/** The figure for a solve that found no feasible point. */
export function emptyFigure(title: string, reason: string): Figure {
  const hidden = { visible: false };
  const note = {
    text: "Nothing to draw: no feasible point was found.",
    xref: "paper",
    yref: "paper",
    x: 0.5,
    y: 0.5,
    showarrow: false,
  };
  return makeFigure(title, reason, [], {
    height: 200,
    xaxis: hidden,
    yaxis: hidden,
    annotations: [note],
  });
}
