/**
 * Hints for error messages, where a table looks as if its CSV file was read wrongly: with the wrong
 * separator, or with a title row taken for the header. Each hint is a sentence that starts with a
 * space, or "" if there is none.
 */
import { show } from "../../base/error.ts";

/** How many rows of a table are searched for its true header. */
const MAX_TITLE_ROWS = 10;
const SEPARATOR_NAMES: Readonly<Record<string, string>> = {
  ";": "semicolons",
  "\t": "tabs",
  "|": "bars",
  ",": "commas",
};
/** What CSV readers call a column whose heading is missing. */
const UNNAMED = /^(|_\d+|field\d+|__EMPTY(_\d+)?|__parsed_extra|Unnamed: \d+|null|undefined)$/;

/** Whether a heading is one that a CSV reader made up. */
export function isUnnamed(heading: string): boolean {
  return UNNAMED.test(heading);
}

/**
 * The hint for a table with these headings. `rowAt` gives the cells of a row, counted from 0, and
 * `sought` is a column that was asked for and not found.
 */
export function misreadHint(
  header: readonly string[],
  rowAt: (row: number) => readonly unknown[],
  sought?: string,
): string {
  const named = header.filter((name) => !isUnnamed(name.trim()));
  // Excel starts a file with a line such as "sep=;".
  if (/^sep=?.?$/.test(named[0]?.trim())) return titleHint(named[0]);
  const hint = named.length === 1 ? separatorHint(named[0], sought) : "";
  if (hint) return hint;
  const cells = Array.from({ length: MAX_TITLE_ROWS }, (_, row) => rowAt(row)).flat(2);
  const isHeaderBelow = named.length <= 1 && header.length > named.length ||
    cells.some((cell) => typeof cell === "string" && fieldsOf(cell).includes(sought!));
  return isHeaderBelow ? titleHint(named[0] ?? "") : "";
}

/** The hint for a text that holds several fields. If `sought` is given, it must be one of them. */
export function separatorHint(text: string, sought?: string): string {
  const separator = Object.keys(SEPARATOR_NAMES).find((mark) => text.includes(mark));
  if (!separator || sought !== undefined && !fieldsOf(text).includes(sought)) return "";
  return ` ${show(text)} was not split at its ${
    SEPARATOR_NAMES[separator]
  }, so the file was read ` +
    `with the wrong separator. Read it with the separator ${JSON.stringify(separator)}.`;
}

function fieldsOf(text: string): string[] {
  return text.split(/[;\t|,]/).map((field) => field.trim().replace(/^"(.*)"$/, "$1"));
}

function titleHint(title: string): string {
  return ` The file seems to start with a title row, ${show(title)}, which was read as its ` +
    "header. Skip the lines above the names of the columns.";
}
