/**
 * The first pass over text that is not plain: replaces what people paste from papers and other
 * languages by the operators of mathjs. `x² ≤ 3·y` becomes `x^2 <= 3*y`. Comments and unusual white
 * space become spaces, and single quotes around text become double ones.
 */
import { QUOTED } from "./lines.ts";

/** By spelling: the operator that it stands for. */
const REPLACEMENTS: Readonly<Record<string, string>> = {
  "−": "-",
  "–": "-",
  "×": "*",
  "·": "*",
  "⋅": "*",
  "∗": "*",
  "÷": "/",
  "≤": "<=",
  "⩽": "<=",
  "=<": "<=",
  "≥": ">=",
  "⩾": ">=",
  "=>": "=>",
  "⇒": "=>",
  "⟹": "=>",
  "∧": " and ",
  "∨": " or ",
  "¬": " not ",
  "∈": " in ",
  "∉": " not in ",
  "≠": "!=",
  "=": "==",
  "′": "'",
  "’": "'",
  "**": "^",
};
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const OPERATOR = /[<>=!]=|=[<>]?|\*\*|[−–×·⋅∗÷≤⩽≥⩾≠⇒⟹∧∨¬∈∉′’]/.source;
const EXPONENT = /⁻?[⁰¹²³⁴-⁹]+/.source;
/** A comment, a zero-width space, or white space other than a plain space. */
const BLANK = /#.*|\u200b|[^\S ]/.source;
/** Quoted text and operators such as `<=` are matched too, so that nothing within them is. */
const TOKEN = new RegExp(`${QUOTED}|${OPERATOR}|${EXPONENT}|${BLANK}`, "g");

/** The text with mathjs's spelling of each operator. What is in quotes keeps its characters. */
export function normalise(text: string): string {
  return text.replace(TOKEN, (token) => {
    if (Object.hasOwn(REPLACEMENTS, token)) return REPLACEMENTS[token];
    if (token[0] === "'") return inDoubleQuotes(token);
    if (/^["<>=!]/.test(token)) return token;
    if (token[0] !== "⁻" && !SUPERSCRIPTS.includes(token[0])) return " ";
    return "^" +
      token.replace(/./g, (mark) => mark === "⁻" ? "-" : `${SUPERSCRIPTS.indexOf(mark)}`);
  });
}

/** Turns text in single quotes into text in double quotes, with the escapes that those need. */
function inDoubleQuotes(quoted: string): string {
  const body = quoted.slice(1, -1).replace(/\\.|"/g, (found) => {
    if (found === '"') return '\\"';
    return found === "\\'" ? "'" : found;
  });
  return `"${body}"`;
}
