/** Runs notebooks in the real Deno kernel, through Python's nbclient. */

export interface Output {
  output_type: string;
  data?: Record<string, unknown>;
  text?: string | string[];
}

export interface Notebook {
  cells: {
    cell_type: string;
    source: string | string[];
    metadata: object;
    outputs?: Output[];
    execution_count?: null;
  }[];
  metadata: object;
}

export const PLOTLY_TYPE = "application/vnd.plotly.v1+json";
/** Debian's packages install for the system's Python. */
export const PYTHON: string = Deno.env.get("LEXCUT_PYTHON") ?? "/usr/bin/python3";

const EXECUTE = `
import os, queue, signal, sys, nbformat, nbclient

class Client(nbclient.NotebookClient):
    # A cell marked "interrupt" gets the kernel's signal as soon as it shows anything.
    def process_message(self, message, cell, index):
        if message["msg_type"] == "display_data" and cell.metadata.pop("interrupt", False):
            os.kill((getattr(self.km, "provisioner", None) or self.km.kernel).pid, signal.SIGINT)
        return super().process_message(message, cell, index)

    # The Deno kernel now and then sends a cell's output after it has reported itself idle.
    async def _async_poll_output_msg(self, parent, cell, index):
        await super()._async_poll_output_msg(parent, cell, index)
        try:
            while True:
                self.process_message(await self.kc.iopub_channel.get_msg(timeout=0.2), cell, index)
        except queue.Empty:
            pass

notebook = nbformat.reads(sys.stdin.read(), as_version=4)
Client(notebook, kernel_name="deno", timeout=300, record_timing=False).execute()
sys.stdout.write(nbformat.writes(notebook))
`;

/** The environment for a Jupyter that knows this Deno as a kernel, and keeps its state in `home`. */
export async function jupyterEnvironment(home: string): Promise<Record<string, string>> {
  await Deno.mkdir(`${home}/kernels/deno`, { recursive: true });
  const argv = [Deno.execPath(), "jupyter", "--kernel", "--conn", "{connection_file}"];
  await Deno.writeTextFile(
    `${home}/kernels/deno/kernel.json`,
    JSON.stringify({ argv, display_name: "Deno", language: "typescript" }),
  );
  return {
    JUPYTER_DATA_DIR: home,
    JUPYTER_CONFIG_DIR: home,
    JUPYTER_RUNTIME_DIR: `${home}/runtime`,
    PYTHONUTF8: "1",
    NO_COLOR: "1",
  };
}

/** Fails if any cell throws. */
export async function execute(notebook: Notebook, cwd: string | URL): Promise<Notebook> {
  const home = await Deno.makeTempDir();
  try {
    const env = await jupyterEnvironment(home);
    const child = new Deno.Command(PYTHON, {
      args: ["-c", EXECUTE],
      cwd,
      env,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    const [{ success, stdout, stderr }] = await Promise.all([
      child.output(),
      new Blob([JSON.stringify(notebook)]).stream().pipeTo(child.stdin),
    ]);
    if (!success) throw new Error(new TextDecoder().decode(stderr).slice(-3000));
    return JSON.parse(new TextDecoder().decode(stdout));
  } finally {
    await Deno.remove(home, { recursive: true });
  }
}

export function outputsOf({ cells }: Notebook): Output[] {
  return cells.flatMap((cell) => cell.outputs ?? []);
}

export function notebookFiles(): URL[] {
  const folder = new URL("../", import.meta.url);
  return Array.from(Deno.readDirSync(folder), ({ name }) => name).filter((name) =>
    name.endsWith(".ipynb")
  ).sort((a, b) => parseInt(a) - parseInt(b))
    .map((name) => new URL(name, folder));
}
