/**
 * `term for i in range if test`, which mathjs has no syntax for. It is rewritten as a call that both
 * parsers read. The words count only where no name could stand, so a model may still declare them.
 */
import { ARROW, type Pattern, type Syntax } from "./syntax.ts";

const FOR = "$for";
const IF = "$if";
const TOKEN = /"(?:[^"\\]|\\.)*"|[\p{L}\p{M}\d_$]+|\S/gu;
const NAME = String.raw`[\p{L}_$][\p{L}\p{M}\d_$]*`;
const NAMES = String.raw`${NAME}(?:\s*,\s*${NAME})+`;
const IN = String.raw`in(?![\p{L}\p{M}\d_$])`;
/** An index or a tuple of them. Straight after `for`, a tuple needs no brackets. */
const [BINDING, FIRST_BINDING] = ["", String.raw`|(${NAMES})\s`].map((bare) =>
  new RegExp(String.raw`\s*(?:(${NAME})\s|[(\[]\s*(${NAMES})\s*[)\]]${bare})\s*${IN}`, "uy")
);
const TUPLE_IN = new RegExp(String.raw`^\s*(?:not\s+)?${IN}`, "u");
const ENDS_OPERAND = /^(?!(?:in|and|or|not|mod)$)[\p{L}\p{M}\d_$")\]']/u;

export function rewriteClauses(text: string): string {
  if (!/\bfor\b/.test(text)) return text;
  const pieces = [""];
  /** For each open bracket: the piece before its current item, and whether that item has a clause. */
  const frames = [{ start: 0, hasClause: false }];
  const endItem = (): void => {
    if (frames.at(-1)!.hasClause) pieces.push(")");
    frames.at(-1)!.hasClause = false;
  };
  let at = 0;
  let previous = "";
  TOKEN.lastIndex = 0;
  for (let found; (found = TOKEN.exec(text)); at = TOKEN.lastIndex) {
    const token = found[0];
    const frame = frames.at(-1)!;
    const isKeyword = ENDS_OPERAND.test(previous);
    const pattern = token === "for" ? FIRST_BINDING : BINDING;
    pattern.lastIndex = TOKEN.lastIndex;
    const binds = isKeyword && (token === "for" || (token === "," && frame.hasClause));
    const binding = binds ? pattern.exec(text) : null;
    // Any word may name a column.
    previous = previous === "." && /^\p{L}/u.test(token) ? "column" : token;
    if (binding) {
      if (!frame.hasClause) pieces[frame.start] += `${FOR}(`;
      frame.hasClause = true;
      pieces.push(`, ${binding[1] ?? `[${binding[2] ?? binding[3]}]`},`);
      TOKEN.lastIndex = pattern.lastIndex;
      previous = ",";
    } else if (token === "if" && isKeyword && frame.hasClause) {
      pieces.push(`, ${IF},`);
      previous = ",";
    } else {
      if (/^[,;)\]]$/.test(token)) endItem();
      const piece = pieces.push(text.slice(at, TOKEN.lastIndex)) - 1;
      if (token === "(" || token === "[") frames.push({ start: piece, hasClause: false });
      else if (token === "," || token === ";") frame.start = piece;
      else if ((token === ")" || token === "]") && frames.length > 1) frames.pop();
    }
  }
  endItem();
  return pieces.join("");
}

/** `(a, b) in pairs` gets the square brackets of a list, which mathjs reads. */
export function rewriteTuples(text: string): string {
  if (!/\)\s*(?:not\s+)?in\b/.test(text)) return text;
  const pieces = text.split("");
  const open = [] as { at: number; mayBe: boolean; hasComma?: true }[];
  let previous = "";
  for (const { 0: token, index: at } of text.matchAll(new RegExp(TOKEN))) {
    if (token === "(" || token === "[") {
      open.push({
        at,
        mayBe: token === "(" && (previous === "if" || !ENDS_OPERAND.test(previous)),
      });
    } else if (token === "," && open.length) open.at(-1)!.hasComma = true;
    else if (token === ")" || token === "]") {
      const own = open.pop();
      if (own?.mayBe && own.hasComma && TUPLE_IN.test(text.slice(at + 1, at + 200))) {
        [pieces[own.at], pieces[at]] = ["[", "]"];
      }
    }
    previous = token;
  }
  return pieces.join("");
}

/** A call, or the clauses or the comparison that it stands for. */
export function callOf(name: string, items: Syntax[]): Syntax {
  if (name === ARROW && items.length > 1) {
    return { kind: "compare", items, operators: items.slice(1).map(() => ">="), isArrow: true };
  }
  const heads = name === FOR ? items.filter((_, k) => k % 2) : [];
  const indexes = heads.flatMap((head): (Pattern | null)[] =>
    head.kind === "array"
      ? [head.items.flatMap((part) => part.kind === "name" ? part.name : [])]
      : head.kind !== "name"
      ? []
      : [head.name === IF ? null : head.name]
  );
  return indexes[0] && items.length === 2 * indexes.length + 1
    ? { kind: "for", items: items.filter((_, k) => k % 2 === 0), indexes }
    : { kind: "call", name, items };
}
