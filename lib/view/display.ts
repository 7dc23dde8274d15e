/**
 * Makes objects print in a console and show in a notebook, and renders reports of lines and tables
 * as text and as HTML.
 */
import { MAX_CELL_LENGTH } from "./sizes.ts";
import { escapeHtml } from "./text.ts";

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
  return addHidden(target, {
    toString: text,
    [Symbol.for("Deno.customInspect")]: text,
    [Symbol.for("nodejs.util.inspect.custom")]: text,
    [Symbol.for("Jupyter.display")](this: T): MimeBundle | Promise<MimeBundle> {
      const view = viewOf(this);
      const withText = (bundle: MimeBundle) => ({ ...bundle, "text/plain": view.text() });
      const rich = view.rich();
      return rich instanceof Promise ? rich.then(withText) : withText(rich);
    },
  });
}

/** A header row, then the body. Every cell is text. */
export type Table = readonly (readonly string[])[];

function tableAsText(table: Table): string {
  const widths = table[0].map((_, k) =>
    Math.min(MAX_CELL_LENGTH, table.reduce((max, row) => Math.max(max, row[k]?.length ?? 0), 0))
  );
  return table.map((row) =>
    `  ${row.map((cell, k) => cell.padEnd(widths[k])).join("  ")}`.trimEnd()
  ).join("\n");
}

function tableAsHtml([header, ...body]: Table): string {
  const row = (texts: readonly string[], tag: string): string => {
    const cells = texts.map((text) =>
      `<${tag} style="text-align:left;padding:2px 12px">${escapeHtml(text)}</${tag}>`
    );
    return `<tr>${cells.join("")}</tr>`;
  };
  const rows = body.map((texts) => row(texts, "td")).join("");
  return `<table style="margin:8px 0;table-layout:auto"><thead>${row(header, "th")}</thead>` +
    `<tbody>${rows}</tbody></table>`;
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
