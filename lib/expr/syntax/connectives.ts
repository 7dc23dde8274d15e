/**
 * `=>`, which mathjs lacks, and `not`, which it would apply to the x of `not x <= 3`. Both are
 * rewritten as calls. After `?:`, `=>` binds least, then `or`, `and`, `not` and the comparisons.
 */
import { checkLimit } from "../../base/limits.ts";
import { ARROW, IMPLIES } from "./syntax.ts";

/** A token with the space before it, or a bracket with all that it holds. */
interface Piece {
  readonly text: string;
  /** Whether it is a comparison or a connective, or a bracket around one. */
  readonly isLogical: boolean;
}

const TOKEN = /\s*(?:"(?:[^"\\]|\\.)*"|not\s+in\b|\.?[\p{L}\p{M}\d_$]+|=>|[<>=!]=|\S)/gu;
const LOGICAL = /^\s*(?:[<>]=?|[=!]=|and|or|not|(?:not\s+)?in)$/;
const PREDICATE = /^\s*(?:allDifferent|sos[12]|not)$/;
const NOT = " not(";
const NAME_END = /(?<!(?<!\.)\b(?:and|or|in))(?<=[\p{L}\p{M}\d_$"])$/u;

export function rewriteConnectives(text: string): string {
  if (!/=>|\bnot\b/.test(text)) return text;
  /** For each open bracket: its text so far, and the pieces of its current item. */
  const frames = [{ text: "", pieces: [] as Piece[], openChoices: 0 }];
  for (const [token] of text.matchAll(TOKEN)) {
    const frame = frames.at(-1)!;
    const mark = token.trimStart();
    if (mark === "(" || mark === "[") {
      checkLimit("levels of nesting", frames.push({ text: token, pieces: [], openChoices: 0 }));
    } else if (/^[,;?]$/.test(mark) || (mark === ":" && frame.openChoices > 0)) {
      frame.openChoices += mark === "?" ? 1 : mark === ":" ? -1 : 0;
      frame.text += itemOf(frame.pieces.splice(0)).text + token;
    } else if ((mark === ")" || mark === "]") && frames.length > 1) {
      const { pieces } = frames.at(-2)!;
      const item = itemOf(frames.pop()!.pieces);
      const before = pieces.at(-1)?.text ?? "";
      const isCall = NAME_END.test(before.slice(-5)) &&
        (!/\bnot$/.test(before) || frame.text[0] === "(" || item.isLogical);
      pieces.push({
        text: (isCall ? pieces.pop()!.text + frame.text.trimStart() : frame.text) + item.text +
          token,
        isLogical: isCall ? PREDICATE.test(before) : item.isLogical,
      });
    } else frame.pieces.push({ text: token, isLogical: LOGICAL.test(token) });
  }
  return frames.map(({ text, pieces }) => text + itemOf(pieces).text).join("");
}

function is(piece: Piece, word: RegExp): boolean {
  return piece.text.length < 100 && word.test(piece.text.trimStart());
}

/** Whether some pieces make a statement, and not a number that counts one. */
function isStatement(pieces: Piece[]): boolean {
  return pieces.length === 1 ? pieces[0].isLogical : pieces.some((piece) => is(piece, LOGICAL));
}

/** `a not in b` as `not a in b`. */
function withNotIn(pieces: Piece[]): Piece[] {
  const at = pieces.findIndex((piece) => is(piece, /^not\s+in$/));
  if (at < 0) return pieces;
  const [not, member] = [" not", " in"].map((text) => ({ text, isLogical: true }));
  return [not, ...pieces.with(at, member)];
}

/** `=>` is `>=` between two numbers, and else an implication. Between bare names, `and` and `or` show it to be one. */
function itemOf(pieces: Piece[]): Piece {
  const operands: Piece[][] = [[]];
  const joints: Piece[] = [];
  for (const piece of pieces) {
    if (!is(piece, /^(=>|and|or)$/)) operands.at(-1)!.push(piece);
    else operands[joints.push(piece)] = [];
  }
  const isArrow = (k: number): boolean => k in joints && is(joints[k], /^=>$/);
  const hasConnective = joints.some((_, k) => !isArrow(k));
  const isAtLeast = (k: number): boolean => {
    const sides = operands.slice(k, k + 2);
    return isArrow(k) && !sides.some(isStatement) && !(hasConnective && sides.every(isBare));
  };
  const sides = [""];
  operands.forEach((operand, k) => {
    const parts = withNotIn(operand).map((piece) => is(piece, /^not$/) ? NOT : piece.text);
    const text = parts.join("") + ")".repeat(parts.filter((part) => part === NOT).length);
    const follows = k > 0 && isAtLeast(k - 1);
    sides[sides.length - 1] += isAtLeast(k)
      ? `${follows ? "" : ` ${ARROW}(`}${text},`
      : text + (follows ? ")" : "") + (isArrow(k) ? "" : joints[k]?.text ?? "");
    if (isArrow(k) && !isAtLeast(k)) sides.push("");
  });
  return {
    text: sides.reduceRight((then, given) => ` ${IMPLIES}(${given},${then})`),
    isLogical: joints.length > 0 || isStatement(pieces),
  };
}

/** A name, or an element of one. */
function isBare([first, ...others]: Piece[]): boolean {
  return !others.length && /^\s*[\p{L}_"][^(]*$/u.test(first?.text ?? "");
}
