import { ModelError, show } from "../../base/error.ts";

/** Text in double quotes, or in single ones where a mark could not be a transpose. */
export const QUOTED: string = String.raw`"(?:[^"\\]|\\.)*"|` +
  String.raw`'(?<=(?:^|[-+*/^<>=!,;:?(\[≠]|\b(?:in|and|or|not|if)\s)\s*')(?:[^'\\\n]|\\.)*'`;
const NOT_CODE = new RegExp(`${QUOTED}|#.*`, "g");
const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/;
const OPERATOR = String.raw`[-+*/^<>=!,;:?−–×·⋅∗÷≤⩽≥⩾≠⇒⟹∧∨]`;
const GOES_ON = new RegExp(String.raw`(?:${OPERATOR}|[(\[])$`);
const CONTINUES = new RegExp(String.raw`^(?:${OPERATOR}|[)\]'′’]|\.[*/^])`);
/** Words bridge a line break too. `if` does so only after a `for`, since it may be a name. */
const CLAUSE = /(?:^|[^\p{L}\d_$])for\b[^=]{1,80}?[\s)]in(?![\p{L}\d_$])/u;
const OPENS_WITH_WORD = /^(?:for\b[^=<>]{1,80}?[\s)]in|and|or)\b/;
const ENDS_WITH_WORD = /\s(?:in|and|or|not)$/;
const MARK = /[()[\]?]|=>|[⇒⟹∧∨]|[<>=≤⩽≥⩾≠]|\b(?:and|or|for)\b/g;
const COMPARISON = /^[<>=≤⩽≥⩾≠]$/;

/** One statement of a text, which may run over several lines. */
export interface Line {
  readonly text: string;
  /** A continuation that starts with a sign, but reads like a comparison of its own. */
  readonly doubtful?: string;
}

/** A line without its comment, and with a letter for each quoted name. */
export function codeOf(line: string): string {
  return line.replace(NOT_CODE, (found) => found[0] === "#" ? "" : "q").trim();
}

/** Parts a text at each line break that no operator bridges. mathjs would multiply across it. */
export function splitLines(text: string): Line[] {
  return LINE_BREAK.test(text) ? groupLines(text) : [{ text }];
}

function groupLines(text: string): Line[] {
  const groups: { lines: string[]; compares: boolean; doubtful?: string }[] = [];
  let depth = 0;
  let isOpen = false;
  for (const line of text.split(LINE_BREAK)) {
    const code = codeOf(line);
    const isTest = /^if\b/.test(code) && CLAUSE.test(groups.at(-1)?.lines.join(" ") ?? "");
    const startsNew = code !== "" && !isOpen && !CONTINUES.test(code) &&
      !OPENS_WITH_WORD.test(code) && !isTest;
    if (startsNew && depth > 0) {
      throw new ModelError(
        `an operator or a comma is missing before the line ${show(line.trim())}.`,
      );
    }
    if (!groups.length && !code) continue;
    if (startsNew || !groups.length) groups.push({ lines: [], compares: false });
    const group = groups.at(-1)!;
    group.lines.push(line);
    if (!code) continue;
    // Only a comparison outside brackets counts, and only until a connective or a clause begins.
    let mayStandAlone = group.compares && !isOpen && depth === 0 && /^[-+−–]/.test(code);
    for (const [mark] of code.matchAll(MARK)) {
      if ("()[]".includes(mark)) depth += "([".includes(mark) ? 1 : -1;
      else if (depth === 0) {
        group.compares = COMPARISON.test(mark) || mark === "=>" || mark === "for" && group.compares;
        if (mayStandAlone && /^[<>=≤⩽≥⩾≠⇒⟹]/.test(mark)) group.doubtful = line.trim();
        mayStandAlone = false;
      }
    }
    isOpen = GOES_ON.test(code.slice(-1)) || ENDS_WITH_WORD.test(code.slice(-5));
  }
  // Stored checkpoints know a statement by its text, so a single one stays as it was written.
  if (groups.length < 2) return [{ text, doubtful: groups[0]?.doubtful }];
  return groups.map(({ lines, doubtful }) => ({ text: lines.join("\n").trim(), doubtful }));
}
