/**
 * Source-to-source rewrites for `=>`, which mathjs lacks, and for `not`, which mathjs would apply
 * to the x of `not x <= 3`. Both become calls that the parsers can read:
 *
 * - `x > 0 => y == 1` becomes `$implies(x > 0, y == 1)`, which associates to the right.
 * - `x => 3`, between numbers, is a spelling of `>=`, and becomes `$arrow(x, 3)`.
 * - `not x <= 3` becomes `not(x <= 3)`, and `a not in b` becomes `not(a in b)`.
 *
 * From the loosest, the precedences are: `?:`, `=>`, `or`, `and`, `not`, and the comparisons.
 */
import { checkLimit } from "../../base/limits.ts";
import { ARROW, IMPLIES } from "./syntax.ts";

/** A token with the space before it, or a bracket or a call with all that it holds. */
interface Piece {
  readonly text: string;
  /** Whether it is a relational operator or a connective, a bracket around one, or a predicate. */
  readonly isLogical: boolean;
}

/** An open bracket, or the top level. Commas, semicolons and the marks of `?:` part its items. */
interface Frame {
  /** The opening bracket and the finished items, rewritten. */
  text: string;
  /** The pieces of the current item. */
  readonly pieces: Piece[];
  /** How many `?` still wait for their colon. Any other colon makes a range. */
  openChoices: number;
}

const TOKEN = /\s*(?:"(?:[^"\\]|\\.)*"|not\s+in\b|\.?[\p{L}\p{M}\d_$]+|=>|[<>=!]=|\S)/gu;
const LOGICAL_OPERATOR = /^\s*(?:[<>]=?|[=!]=|and|or|not|(?:not\s+)?in)$/;
/** The functions whose value is a truth value. */
const PREDICATE = /^\s*(?:allDifferent|sos[12]|not)$/;
/** Matches text that ends in a name, and not in a word that is a binary operator. */
const ENDS_IN_NAME = /(?<!(?<!\.)\b(?:and|or|in))(?<=[\p{L}\p{M}\d_$"])$/u;
const OPEN_NOT = " not(";

/** Rewrites each `=>` and `not` as a call. */
export function rewriteConnectives(text: string): string {
  if (!/=>|\bnot\b/.test(text)) return text;
  const frames: Frame[] = [{ text: "", pieces: [], openChoices: 0 }];
  for (const [token] of text.matchAll(TOKEN)) {
    const frame = frames.at(-1)!;
    const mark = token.trimStart();
    if (mark === "(" || mark === "[") {
      frames.push({ text: token, pieces: [], openChoices: 0 });
      checkLimit("levels of nesting", frames.length);
    } else if (/^[,;?]$/.test(mark) || (mark === ":" && frame.openChoices > 0)) {
      if (mark === "?") frame.openChoices++;
      if (mark === ":") frame.openChoices--;
      frame.text += rewriteItem(frame.pieces.splice(0)).text + token;
    } else if ((mark === ")" || mark === "]") && frames.length > 1) {
      frames.pop();
      closeBracket(frame, token, frames.at(-1)!.pieces);
    } else frame.pieces.push({ text: token, isLogical: LOGICAL_OPERATOR.test(token) });
  }
  return frames.map((frame) => frame.text + rewriteItem(frame.pieces).text).join("");
}

/** Appends a finished bracket to the pieces around it. After a name, the two make one piece. */
function closeBracket(bracket: Frame, closer: string, outer: Piece[]): void {
  const item = rewriteItem(bracket.pieces);
  const before = outer.at(-1)?.text ?? "";
  // The last five characters hold the longest operator word and what stands before it.
  // `not (a + b) <= 3`, with a space, negates the comparison, and is no call of `not`.
  const isCall = ENDS_IN_NAME.test(before.slice(-5)) &&
    (!/\bnot$/.test(before) || bracket.text[0] === "(" || item.isLogical);
  const opening = isCall ? outer.pop()!.text + bracket.text.trimStart() : bracket.text;
  const isLogical = isCall ? PREDICATE.test(before) : item.isLogical;
  outer.push({ text: opening + item.text + closer, isLogical });
}

/** Rewrites one item: the pieces between two commas, brackets or marks of a choice. */
function rewriteItem(pieces: Piece[]): Piece {
  // Connective k stands between operands k and k + 1.
  const operands: Piece[][] = [[]];
  const connectives: Piece[] = [];
  for (const piece of pieces) {
    if (matches(piece, /^(=>|and|or)$/)) {
      connectives.push(piece);
      operands.push([]);
    } else operands.at(-1)!.push(piece);
  }
  const isArrow = connectives.map((connective) => matches(connective, /^=>$/));
  const hasAndOr = isArrow.includes(false);
  // An arrow means `>=` between two numbers. Between bare names, `and` or `or` shows it to be
  // logic.
  const isAtLeast = connectives.map((_, k) => {
    const sides = operands.slice(k, k + 2);
    return isArrow[k] && !sides.some(isProposition) && !(hasAndOr && sides.every(isBareName));
  });

  // The texts that the implications stand between.
  const sides = [""];
  operands.forEach((operand, k) => {
    const followsAtLeast = k > 0 && isAtLeast[k - 1];
    let text = rewriteNot(operand);
    if (isAtLeast[k]) text = followsAtLeast ? `${text},` : ` ${ARROW}(${text},`;
    else if (followsAtLeast) text += ")";
    if (!isArrow[k]) text += connectives[k]?.text ?? "";
    sides[sides.length - 1] += text;
    if (isArrow[k] && !isAtLeast[k]) sides.push("");
  });
  return {
    text: sides.reduceRight((then, given) => ` ${IMPLIES}(${given},${then})`),
    isLogical: connectives.length > 0 || isProposition(pieces),
  };
}

/**
 * The text of an operand of `and`, `or` or `=>`, with each `not` applied to all that follows it.
 */
function rewriteNot(operand: Piece[]): string {
  const texts = operand.map((piece) => matches(piece, /^not$/) ? OPEN_NOT : piece.text);
  const notIn = operand.findIndex((piece) => matches(piece, /^not\s+in$/));
  if (notIn >= 0) {
    texts[notIn] = " in";
    texts.unshift(OPEN_NOT);
  }
  return texts.join("") + ")".repeat(texts.filter((text) => text === OPEN_NOT).length);
}

/** Whether a piece is this word. A long piece is a bracket, whose text is not worth flattening. */
function matches(piece: Piece, word: RegExp): boolean {
  return piece.text.length < 100 && word.test(piece.text.trimStart());
}

/** Whether pieces make a truth value, as `x > 0` does, and not a number, as `2 * (x > 0)` does. */
function isProposition(pieces: Piece[]): boolean {
  if (pieces.length === 1) return pieces[0].isLogical;
  return pieces.some((piece) => matches(piece, LOGICAL_OPERATOR));
}

/** Whether pieces are just a name, or an element of one. */
function isBareName(pieces: Piece[]): boolean {
  return pieces.length === 1 && /^\s*[\p{L}_"][^(]*$/u.test(pieces[0].text);
}
