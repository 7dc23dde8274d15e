/**
 * Runs before every test file and the fuzzer. Each solve gets the test's settings, and fails if its
 * verdict was refuted, so that the second search hides no fault.
 */
import { isRecord } from "../../lib/formats/validate.ts";
import { SETTINGS_OPTION } from "../../lib/settings/settings.ts";
import { Model, type Result } from "../../mod.ts";
import { currentSettings } from "./settings.ts";

/** As a user has them. */
export const { solve: uncheckedSolve, sweep: uncheckedSweep } = Model.prototype;

/** Arguments that are wrong stay as they are, for the tests of bad input. */
function withSettingsAt(place: number, args: unknown[]): unknown[] {
  const { [place]: options = {} } = args;
  if (!isRecord(options) || args.length < place) return args;
  return Object.assign(args, { [place]: { ...options, [SETTINGS_OPTION]: currentSettings() } });
}

function assertUnrefuted({ warnings }: Result): void {
  const refutation = warnings.find((warning) => warning.includes("Please report this model"));
  if (refutation) throw new Error(`A verdict was refuted: ${refutation}`);
}

Object.assign(Model.prototype, {
  async solve(...args: unknown[]) {
    const result = await Reflect.apply(uncheckedSolve, this, withSettingsAt(0, args));
    assertUnrefuted(result);
    return result;
  },
  async sweep(...args: unknown[]) {
    const sweep = await Reflect.apply(
      uncheckedSweep,
      this,
      withSettingsAt(typeof args[0] === "string" ? 2 : 1, args),
    );
    for (const { result } of sweep.runs) assertUnrefuted(result);
    return sweep;
  },
});
