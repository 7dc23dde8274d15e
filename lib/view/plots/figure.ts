/**
 * What all plots share: the `Figure` type, the axis style, and how a figure shows
 * in a notebook and saves as a page.
 */
import type { Saveable } from "../../problem/record/result.ts";
import { savePage } from "../../runtime/disk.ts";
import { AXIS_LINE, CLEAR, COLOURS, GRID_LINE, INK } from "../colours.ts";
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

/** The traces and the layout of one kind of plot. */
export interface Drawing {
  readonly data: PlotlyObject[];
  readonly layout: PlotlyObject;
}

/** The pixels around the plot area: left, right, top and bottom. */
export const MARGIN = { l: 70, r: 20, t: TITLE_HEIGHT, b: 70 } as const;
/** The style that every axis starts from. */
export const AXIS: PlotlyObject = {
  gridcolor: GRID_LINE,
  zeroline: false,
  automargin: "left",
  showline: true,
  linecolor: AXIS_LINE,
  exponentformat: "e",
  minexponent: 7,
};

/** By figure: its title and subtitle as plain text, for the picture's `alt`. */
const descriptions = new WeakMap<object, string>();
/**
 * Whether this process has sent plotly's script to its notebook. Only the first figure carries it.
 */
let hasSentLibrary = false;

/**
 * A user's text as a category or the name of a series. plotly keeps those as keys of plain objects,
 * where "constructor" and its like seem to be taken, so their first letter is written as an entity.
 */
export function figureLabel(text: string): string {
  // Deno may have removed `__proto__`, but the browser that draws the figure has it.
  const isTaken = text in Object.prototype || text === "__proto__";
  return isTaken ? `&#${text.charCodeAt(0)};${text.slice(1)}` : escapeHtml(text);
}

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
        text: `${escapeHtml(title)}<br><span style="font-size:12px">${escapeHtml(subtitle)}</span>`,
        x: 0.01,
        xanchor: "left",
        font: { size: 17 },
      },
      height: 420,
      margin: { ...MARGIN },
      font: { family: "system-ui, sans-serif", size: 13, color: INK },
      paper_bgcolor: CLEAR,
      plot_bgcolor: CLEAR,
      // By default a series' name is cut to 15 characters, which can make two look alike.
      hoverlabel: { namelength: -1, bgcolor: "#333", bordercolor: "#ccc", font: { color: "#fff" } },
      modebar: { bgcolor: CLEAR, color: AXIS_LINE, activecolor: COLOURS[0] },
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
        "text/html": (isFirst ? await libraryHtml(true) : "") + figureHtml(figure),
      };
    },
  }));
  return addSaving(figure, () => pageHtml(title, [figureHtml(figure)]));
}

/** One figure as HTML, without plotly's script. */
export function figureHtml(figure: Pick<Figure, "data" | "layout">): string {
  return plotHtml(figure, descriptions.get(figure) ?? "");
}

/** The figure for a solve that left nothing to draw, by default as it found no feasible point. */
export function emptyFigure(
  title: string,
  subtitle: string,
  reason = "no feasible point was found",
): Figure {
  const hidden = { visible: false };
  const note = {
    text: `Nothing to draw: ${reason}.`,
    xref: "paper",
    yref: "paper",
    x: 0.5,
    y: 0.5,
    showarrow: false,
  };
  return makeFigure(title, subtitle, [], {
    height: 200,
    xaxis: hidden,
    yaxis: hidden,
    annotations: [note],
  });
}
