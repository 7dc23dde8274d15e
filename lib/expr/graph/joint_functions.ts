/** Re-exports what `expr/functions/` declares about functions of several arguments. */
export {
  LEAST_DENOMINATOR,
  PERSPECTIVE_OF,
  perspectiveFloor,
  quotientRange,
} from "../functions/perspectives.ts";
export { isMean } from "../functions/powers.ts";
export { JOINT, type JointName } from "../functions/registry.ts";
