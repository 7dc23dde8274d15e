/**
 * Makes objects print in a console and show in a notebook, and renders reports of lines and tables
 * as text and as HTML.
 */
import { extent } from "../base/lists.ts";
import { widthOf } from "./labels.ts";
import { escapeHtml, restNote } from "./text.ts";

/** What Jupyter shows, by MIME type. */
type MimeBundle = Record<string, unknown>;

/** The forms in which one object can be shown. */
export interface View {
  text(): string;
  /** The richer forms for a notebook. */
  rich(): MimeBundle | Promise<MimeBundle>;
}

/** Adds non-enumerable members, which equality checks, spreading and JSON do not see. */
export function addHidden<T extends object, M extends object>(target: T, members: M): T & M {
  for (const key of Reflect.ownKeys(members)) {
    Object.defineProperty(target, key, {
      value: members[key as keyof M],
      configurable: true,
      writable: true,
    });
  }
  return target as T & M;
}

/**
 * Makes an object, or each instance of a prototype, show as its view: in `String()`, in the
 * consoles of Deno and Node, and in Jupyter.
 */
export function addDisplay<T extends object>(target: T, viewOf: (self: T) => View): T {
  function text(this: T): string {
    return viewOf(this).text();
  }
  return addHidden(addNotebookDisplay(target, viewOf), {
    toString: text,
    [Symbol.for("Deno.customInspect")]: text,
    [Symbol.for("nodejs.util.inspect.custom")]: text,
  });
}

/** Makes an object show as its view in Jupyter only. */
function addNotebookDisplay<T extends object>(target: T, viewOf: (self: T) => View): T {
  return addHidden(target, {
    [Symbol.for("Jupyter.display")](this: T): MimeBundle | Promise<MimeBundle> {
      const view = viewOf(this);
      const withText = (bundle: MimeBundle) => ({ ...bundle, "text/plain": view.text() });
      const rich = view.rich();
      return rich instanceof Promise ? rich.then(withText) : withText(rich);
    },
  });
}

/** The methods of an array that give some of its items, or all in another order. */
const SELECTORS = ["filter", "slice", "toReversed", "toSorted"] as const;

/**
 * Makes a list show as its view in Jupyter, and likewise any selection from it. In all else it stays
 * a plain array, so the view is of its contents at that time.
 */
export function addListDisplay<T extends readonly object[]>(list: T, viewOf: (self: T) => View): T {
  const selectors = SELECTORS.map((name) => [
    name,
    (...args: unknown[]): T =>
      addListDisplay(Reflect.apply(Array.prototype[name], list, args), viewOf),
  ]);
  return addHidden(addNotebookDisplay(list, viewOf), Object.fromEntries(selectors));
}

/**
 * A header row, then the body. Every cell is text. A column of numbers is aligned right. A row of
 * one cell in a wider table is a note, such as "… 5 more", and runs across the columns.
 */
export type Table = readonly (readonly string[])[];

/** A number as the views write it, or what stands in a column of numbers where there is none. */
const NUMBER_CELL = /^([-+]?(\d[\d,]*(\.\d+)?(e[-+]\d+)?|∞|Infinity)%?|NaN|…|)$/;

/**
 * A table from its columns, each a heading and its cells. They hold the first of `count` rows, and a
 * note counts the rest. A later column whose cells are all empty is left out.
 */
export function tableOfColumns(
  columns: readonly (readonly [heading: string, cells: readonly string[]])[],
  count: number,
): Table {
  const kept = columns.filter(([, cells], k) => !k || cells.some(Boolean));
  const rows = kept[0][1].map((_, i) => kept.map(([, cells]) => cells[i]));
  const notes = restNote(count, rows.length).map((note) => [note]);
  return [kept.map(([heading]) => heading), ...rows, ...notes];
}

function isNote(row: Table[number], [header]: Table): boolean {
  return row.length === 1 && header.length > 1;
}

/** By column: whether it holds only numbers. */
function numericColumns(table: Table): boolean[] {
  const [header, ...body] = table;
  const rows = body.filter((row) => !isNote(row, table) && !row[0]?.startsWith("… "));
  return header.map((_, k) => rows.every((row) => NUMBER_CELL.test(row[k] ?? "")));
}

function tableAsText(table: Table): string {
  const isNumeric = numericColumns(table);
  const rows = table.filter((row) => !isNote(row, table));
  const widths = table[0].map((_, k) => extent(rows.map((row) => widthOf(row[k] ?? "")))[1]);
  const padded = (cell: string, k: number): string => {
    const padding = " ".repeat(widths[k] - widthOf(cell));
    return isNumeric[k] ? padding + cell : cell + padding;
  };
  return table.map((row) =>
    `  ${(isNote(row, table) ? row : row.map(padded)).join("  ")}`.trimEnd()
  )
    .join("\n");
}

/** The table sets no colour, so that it takes those of the notebook's theme. */
function tableAsHtml(table: Table): string {
  const isNumeric = numericColumns(table);
  const rowHtml = (texts: readonly string[], tag: string): string => {
    if (isNote(texts, table)) {
      return `<tr><td colspan="${isNumeric.length}" style="text-align:left;padding:2px 12px">${
        escapeHtml(texts[0])
      }</td></tr>`;
    }
    const cells = isNumeric.map((isRight, k) =>
      `<${tag} style="text-align:${isRight ? "right" : "left"};padding:2px 12px">${
        escapeHtml(texts[k] ?? "")
      }</${tag}>`
    );
    return `<tr>${cells.join("")}</tr>`;
  };
  const [header, ...body] = table;
  return '<table style="margin:8px 0;table-layout:auto;font-variant-numeric:tabular-nums">' +
    `<thead>${rowHtml(header, "th")}</thead>` +
    `<tbody>${body.map((texts) => rowHtml(texts, "td")).join("")}</tbody></table>`;
}

/** Lines of text and tables, in order. The first line is the heading. */
export type Report = readonly (string | Table)[];

/** The classes on the outer element keep MathJax from typesetting users' text. */
export function reportAsHtml(report: Report): string {
  const parts = report.map((part, k) => {
    if (typeof part !== "string") return tableAsHtml(part);
    return `<div>${k ? escapeHtml(part) : `<strong>${escapeHtml(part)}</strong>`}</div>`;
  });
  return `<div class="tex2jax_ignore mathjax_ignore">${parts.join("")}</div>`;
}

/** A report as aligned plain text, and as HTML for a notebook. */
export function reportView(report: Report): View {
  return {
    text: () =>
      report.map((part) => typeof part === "string" ? part : `\n${tableAsText(part)}`).join("\n"),
    rich: () => ({ "text/html": reportAsHtml(report) }),
  };
}
