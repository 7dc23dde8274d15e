/** A rule that changes nothing, into which tests put faults. It goes with its last import. */
import { done } from "../../base/task.ts";
import type { PresolveRule } from "../rule.ts";

export const ISOLATED_VARIABLES_RULE: PresolveRule = {
  name: "singleton columns",
  keeps: "regions",
  apply: () => done(undefined),
};
