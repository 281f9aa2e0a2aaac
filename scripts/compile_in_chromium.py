"""Has Chromium compile each standard WGSL file of a folder. Unlike naga, it checks uniformity."""

import json
import queue
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

PAGE = b"""<script type="module">
const errors = {};
try {
  const adapter = await navigator.gpu.requestAdapter();
  const halves = adapter.features.has("shader-f16") ? ["shader-f16"] : [];
  const device = await adapter.requestDevice({ requiredFeatures: ["subgroups", ...halves] });
  for (const [name, code] of Object.entries(await (await fetch("/shaders")).json())) {
    if (!halves.length && code.includes("enable f16;")) {
      errors[name] = null;
      continue;
    }
    const { messages } = await device.createShaderModule({ code }).getCompilationInfo();
    errors[name] = messages.filter((m) => m.type === "error").map((m) => `${m.lineNum}: ${m.message}`);
  }
} catch (error) {
  errors.page = [String(error)];
}
await fetch("/", { method: "POST", body: JSON.stringify(errors) });
</script>"""

# It must be refused, or the check would prove nothing.
UNEVEN_BARRIER = """@compute @workgroup_size(8)
fn main(@builtin(local_invocation_index) index: u32) { if index > 0u { workgroupBarrier(); } }"""


def standard_sources(folder: Path) -> dict[str, str]:
    """16-bit integers are an extension of wgpu's. naga refuses the line that subgroups need elsewhere."""
    sources = {path.name: path.read_text() for path in sorted(folder.glob("*.wgsl"))}
    return {
        name: ("enable subgroups;\n" if "@builtin(subgroup_size)" in source else "") + source
        for name, source in sources.items()
        if "wgpu_int16" not in source
    }


def errors_of(sources: dict[str, str]) -> dict[str, list[str] | None]:
    """A shader has None if it needs half floats, and Chromium's adapter has none."""
    answers: queue.Queue[bytes] = queue.Queue()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(json.dumps(sources).encode() if self.path == "/shaders" else PAGE)

        def do_POST(self) -> None:
            answers.put(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = "--headless --no-sandbox --no-first-run --disable-background-networking --disable-quic"
        flags += " --disable-component-update --enable-unsafe-webgpu --use-webgpu-adapter=swiftshader"
        only_local = "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"
        address = f"http://127.0.0.1:{server.server_port}/"
        command = ["chromium", *flags.split(), only_local, f"--user-data-dir={profile}", address]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as browser:
            try:
                errors: dict[str, list[str] | None] = json.loads(answers.get(timeout=600))
            finally:
                browser.terminate()
    return errors


def main() -> None:
    sources = standard_sources(Path(sys.argv[1]))
    errors = errors_of(sources | {"control": UNEVEN_BARRIER})
    if not errors.pop("control", None) or not sources or errors.keys() != sources.keys():
        raise SystemExit(f"Chromium did not check the shaders: {errors.get('page')}")
    refused = [f"{name}, line {message}" for name, messages in errors.items() for message in messages or []]
    if refused:
        raise SystemExit("\n".join(refused))
    unchecked = sum(messages is None for messages in errors.values())
    print(f"Chromium accepts {len(sources) - unchecked} shaders")
    if unchecked:
        print(f"{unchecked} more were not checked, since its adapter lacks shader-f16")


if __name__ == "__main__":
    main()
