/**
 * `term for i in range if test`, which mathjs has no syntax for. It is rewritten as a call that both
 * parsers read. The words count only where no name could stand, so a model may still declare them.
 */
import type { Syntax } from "./syntax.ts";

const [FOR, IF] = ["$for", "$if"];
const TOKEN = /"(?:[^"\\]|\\.)*"|[\p{L}\p{M}\d_$]+|\S/gu;
const BINDING = /\s*([\p{L}_$][\p{L}\p{M}\d_$]*)\s+in(?![\p{L}\p{M}\d_$])/uy;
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
  let [at, previous] = [0, ""];
  TOKEN.lastIndex = 0;
  for (let found; (found = TOKEN.exec(text)); at = TOKEN.lastIndex) {
    const [token, frame] = [found[0], frames.at(-1)!];
    const isKeyword = ENDS_OPERAND.test(previous);
    BINDING.lastIndex = TOKEN.lastIndex;
    const binds = isKeyword && (token === "for" || (token === "," && frame.hasClause));
    const binding = binds ? BINDING.exec(text) : null;
    previous = token;
    if (binding) {
      if (!frame.hasClause) pieces[frame.start] += `${FOR}(`;
      frame.hasClause = true;
      pieces.push(`, ${binding[1]},`);
      [TOKEN.lastIndex, previous] = [BINDING.lastIndex, ","];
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

/** A call, or the clauses that it stands for. */
export function callOf(name: string, items: Syntax[]): Syntax {
  const heads = name === FOR ? items.filter((_, k) => k % 2) : [];
  const indexes = heads.flatMap((head) =>
    head.kind !== "name" ? [] : head.name === IF ? [null] : [head.name]
  );
  return indexes[0] && items.length === 2 * indexes.length + 1
    ? { kind: "for", items: items.filter((_, k) => k % 2 === 0), indexes }
    : { kind: "call", name, items };
}
