/** Re-exports what `expr/functions/` declares about logic, tables and rounding. */
export { pieceAt, pointsOf } from "../functions/logic.ts";
export { isLogic, isPredicate, LOGIC } from "../functions/registry.ts";
