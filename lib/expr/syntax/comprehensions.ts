/**
 * Source-to-source rewrites for comprehensions and tuples, which mathjs has no syntax for. A
 * comprehension becomes a call that both parsers can read, and `callSyntax` turns that call into
 * its AST:
 *
 * `x[i, j] for i in A, j in B if i != j` becomes `$for(x[i, j], i, A, j, B, $if, i != j)`.
 *
 * `for` and `if` are keywords only straight after an operand, where no name could stand, so a model
 * may still declare them as names.
 */
import { ARROW, type Pattern, type Syntax } from "./syntax.ts";

const FOR = "$for";
const IF = "$if";
/** A quoted word, a run of letters and digits, or any one other character. */
const TOKEN = /"(?:[^"\\]|\\.)*"|[\p{L}\p{M}\d_$]+|\S/gu;
const NAME = String.raw`[\p{L}_$][\p{L}\p{M}\d_$]*`;
const NAMES = String.raw`${NAME}(?:\s*,\s*${NAME})+`;
const IN = String.raw`in(?![\p{L}\p{M}\d_$])`;
/** One index (group 1), or a tuple of them in brackets (group 2). */
const PATTERN = String.raw`(${NAME})\s|[(\[]\s*(${NAMES})\s*[)\]]`;
/** The head of a generator that follows a comma: `j in`. */
const LATER_GENERATOR = new RegExp(String.raw`\s*(?:${PATTERN})\s*${IN}`, "uy");
/** The head of a generator that follows `for`, where a tuple needs no brackets (group 3). */
const FIRST_GENERATOR = new RegExp(String.raw`\s*(?:${PATTERN}|(${NAMES})\s)\s*${IN}`, "uy");
/** `in` or `not in`. */
const MEMBERSHIP = new RegExp(String.raw`\s*(?:not\s+)?${IN}`, "uy");
/** Matches a token with which an operand can end. */
const ENDS_OPERAND = /^(?!(?:in|and|or|not|mod)$)[\p{L}\p{M}\d_$")\]']/u;

/** An open bracket, or the top level, whose items are parted by commas or semicolons. */
interface Frame {
  /** The index of the piece of output after which the current item starts. */
  start: number;
  /** Whether the current item has turned out to be a comprehension. */
  isComprehension: boolean;
  /** For a round bracket that does not start the arguments of a call: the index of its piece. */
  readonly tupleStart?: number;
}

/** Rewrites each comprehension as a call of `$for`, and the tuple of `(a, b) in pairs` as a list. */
export function rewriteComprehensions(text: string): string {
  if (!/\b(?:for|in)\b/.test(text)) return text;
  const output = [""];
  const frames: Frame[] = [{ start: 0, isComprehension: false }];
  const endItem = (frame: Frame): void => {
    if (frame.isComprehension) output.push(")");
    frame.isComprehension = false;
  };
  let previous = "";
  TOKEN.lastIndex = 0;
  for (;;) {
    const start = TOKEN.lastIndex;
    const token = TOKEN.exec(text)?.[0];
    const frame = frames.at(-1)!;
    if (token === undefined) {
      endItem(frame);
      return output.join("");
    }
    const followsOperand = ENDS_OPERAND.test(previous);
    const mayBind = followsOperand && (token === "for" || (token === "," && frame.isComprehension));
    const head = token === "for" ? FIRST_GENERATOR : LATER_GENERATOR;
    head.lastIndex = TOKEN.lastIndex;
    const generator = mayBind ? head.exec(text) : null;
    // After a dot, even a word such as `in` names a column, and so ends an operand.
    previous = previous === "." && /^\p{L}/u.test(token) ? "column" : token;
    if (generator) {
      if (!frame.isComprehension) output[frame.start] += `${FOR}(`;
      frame.isComprehension = true;
      output.push(`, ${generator[1] ?? `[${generator[2] ?? generator[3]}]`},`);
      TOKEN.lastIndex = head.lastIndex;
      previous = ",";
    } else if (token === "if" && followsOperand && frame.isComprehension) {
      output.push(`, ${IF},`);
      previous = ",";
    } else {
      if (/^[,;)\]]$/.test(token)) endItem(frame);
      const piece = output.length;
      output.push(text.slice(start, TOKEN.lastIndex));
      if (token === "(" || token === "[") {
        const tupleStart = token === "(" && !followsOperand ? piece : undefined;
        frames.push({ start: piece, isComprehension: false, tupleStart });
      } else if (token === "," || token === ";") frame.start = piece;
      else if ((token === ")" || token === "]") && frames.length > 1) {
        frames.pop();
        MEMBERSHIP.lastIndex = TOKEN.lastIndex;
        // A tuple has several items, so its last starts after its opening bracket.
        if (frame.tupleStart! < frame.start && MEMBERSHIP.test(text)) {
          output[frame.tupleStart!] = output[frame.tupleStart!].replace("(", "[");
          output[piece] = "]";
        }
      }
    }
  }
}

/** The AST of a parsed call. `$for` gives a comprehension, and `$arrow` a chain of `>=`. */
export function callSyntax(name: string, items: Syntax[]): Syntax {
  if (name === ARROW && items.length > 1) {
    return { kind: "compare", items, operators: items.slice(1).map(() => ">="), isArrow: true };
  }
  // After the term, the arguments of `$for` alternate between a clause's head and its expression.
  const indexes = name === FOR ? items.filter((_, k) => k % 2).flatMap(patternsOf) : [];
  return indexes[0] && items.length === 2 * indexes.length + 1
    ? { kind: "for", items: items.filter((_, k) => k % 2 === 0), indexes }
    : { kind: "call", name, items };
}

/** The one pattern of a clause's head, which is null for a filter. A malformed head has none. */
function patternsOf(head: Syntax): (Pattern | null)[] {
  if (head.kind === "name") return [head.name === IF ? null : head.name];
  if (head.kind !== "array") return [];
  return [head.items.flatMap((part) => part.kind === "name" ? part.name : [])];
}
