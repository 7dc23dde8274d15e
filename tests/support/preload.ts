/** Runs before every test file and the fuzzer. A refuted verdict is a failure, although a second search would mend it. */
import { alarm } from "../../lib/base/alarm.ts";

alarm.listener = (message) => {
  throw new Error(`A verdict was refuted: ${message}`);
};
