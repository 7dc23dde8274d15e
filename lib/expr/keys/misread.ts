/** Tells, for an error, whether records look as if their CSV file was read in the wrong way. */
import { show } from "../../base/error.ts";

/** The names of the columns are sought this far down. */
const MOST_TITLE_ROWS = 10;
const SEPARATOR_NAMES: Readonly<Record<string, string>> = {
  ";": "semicolons",
  "\t": "tabs",
  "|": "bars",
  ",": "commas",
};
/** What CSV readers call a column whose heading is missing. */
const UNNAMED = /^(|_\d+|field\d+|__EMPTY(_\d+)?|__parsed_extra|Unnamed: \d+|null|undefined)$/;

export function isUnnamed(heading: string): boolean {
  return UNNAMED.test(heading);
}

/** A sentence that starts with a space, or nothing. `rowAt` gives the cells of a row, counted from 0. */
export function misreadHint(
  header: readonly string[],
  rowAt: (row: number) => readonly unknown[],
  sought?: string,
): string {
  const named = header.filter((name) => !isUnnamed(name.trim()));
  if (/^sep=?.?$/.test(named[0]?.trim())) return titleHint(named[0]);
  const hint = named.length === 1 ? separatorHint(named[0], sought) : "";
  if (hint) return hint;
  const cells = Array.from({ length: MOST_TITLE_ROWS }, (_, row) => rowAt(row)).flat(2);
  const isBelow = named.length <= 1 && header.length > named.length ||
    cells.some((cell) => typeof cell === "string" && fieldsOf(cell).includes(sought!));
  return isBelow ? titleHint(named[0] ?? "") : "";
}

/** For text that holds several fields, of which one may be `sought`. */
export function separatorHint(text: string, sought?: string): string {
  const separator = Object.keys(SEPARATOR_NAMES).find((own) => text.includes(own));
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
  return ` The file seems to start with a title row, ${
    show(title)
  }, which was read as its header. ` +
    "Skip the lines above the names of the columns.";
}
