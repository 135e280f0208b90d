// Drives `vibe mcp` with the reference client, which checks every result against its tool's schema.
//
//   node mcp.cjs SCENARIO
const assert = require("node:assert/strict");
const { execFileSync } = require("node:child_process");
const { Client } = require("@modelcontextprotocol/sdk/client/index.js");
const { StdioClientTransport } = require("@modelcontextprotocol/sdk/client/stdio.js");

const client = new Client({ name: "test", version: "1" });
const patience = { timeout: 300_000 };

const attempt = (name, args = {}, options = {}) => client.callTool({ name, arguments: args }, undefined, { ...patience, ...options });

async function call(name, args, options) {
  const result = await attempt(name, args, options);
  assert.ok(!result.isError, `${name}: ${JSON.stringify(result.content)}`);
  assert.deepEqual(JSON.parse(result.content[0].text), result.structuredContent);
  return result.structuredContent;
}

async function refused(name, args) {
  const result = await attempt(name, args);
  assert.ok(result.isError, `${name} was not refused: ${JSON.stringify(result.content)}`);
  return result.content[0].text;
}

async function sh(vibe_id, command) {
  const result = await call("exec", { vibe_id, command });
  assert.equal(result.exit_status, 0, result.output);
  return result.output ?? "";
}

const cli = (...args) => JSON.parse(execFileSync("vibe", ["--json", ...args]));
const git = (...args) => execFileSync("git", args, { encoding: "utf8" });
const ids = async () => (await call("list")).sessions.map((s) => s.vibe_id);

const scenarios = {
  async "main-job"() {
    const vibe_id = "fix";
    assert.deepEqual(await ids(), []);
    await call("spawn", { vibe_id });
    await sh(vibe_id, "echo 41 >answer && git commit -qam 'Come closer' && echo 42 >answer");
    await call("snapshot", { vibe_id, name: "good" });
    await sh(vibe_id, "rm answer");
    await call("restore", { vibe_id, name: "good" });

    assert.deepEqual(await call("status", { vibe_id }), cli("status", vibe_id));
    assert.deepEqual(await call("log", { vibe_id }), cli("log", vibe_id));
    assert.deepEqual(await call("diff", { vibe_id, base: true }), cli("diff", vibe_id, "--base"));
    assert.deepEqual(await call("snapshot", { vibe_id, list: true }), cli("snapshot", vibe_id, "--list"));
    assert.match((await call("diff", { vibe_id })).warnings[0], /1 commit.*set base/);

    git("commit", "--quiet", "--allow-empty", "--message=Move on");
    assert.equal((await call("rebase", { vibe_id })).base, git("rev-parse", "HEAD").trim());
    assert.match(await refused("close", { vibe_id }), /unpromoted work[^]*the tool `promote {"vibe_id":"fix"}`/);
    const { commit } = await call("promote", { vibe_id, message: "Find the answer" });
    assert.equal(git("show", `${commit}:answer`), "42\n");
    assert.deepEqual((await call("merge", { vibe_id })).merged.map((m) => m.commit), [commit]);
    assert.deepEqual(await ids(), []);
  },

  async trial() {
    await call("spawn", { vibe_id: "base" });
    assert.match(await sh("base", "./build"), /configuring/);
    const answers = { low: 7, right: 42, high: 99 };
    const passed = await Promise.all(
      Object.entries(answers).map(async ([vibe_id, answer]) => {
        await call("fork", { vibe_id: "base", new_id: vibe_id });
        assert.equal(await sh(vibe_id, `echo ${answer} >answer && ./build && cat out/answer`), `${answer}\n`);
        assert.match((await call("diff", { vibe_id })).diff, new RegExp(`^\\+${answer}$`, "m"));
        return (await call("exec", { vibe_id, command: "./check" })).exit_status === 0;
      }),
    );
    assert.deepEqual(passed, [false, true, false]);
    assert.equal(await sh("base", "cat answer out/answer"), "0\n0\n");
    assert.equal((await call("conflicts")).conflicts.length, 3);

    assert.match(await refused("merge", { vibe_id: "low", check: "./check" }), /low was not merged/);
    const merge = await call("merge", { vibe_id: "right", check: "./check", message: "Find the answer" });
    assert.deepEqual([merge.merged.length, merge.failed.length], [1, 0]);
    for (const vibe_id of ["low", "high"]) {
      assert.doesNotMatch(await refused("close", { vibe_id }), /--force/);
      const { promoted } = await call("close", { vibe_id, promote: true });
      assert.equal(git("show", `${promoted.ref}:answer`), `${answers[vibe_id]}\n`);
    }
    await call("close", { vibe_id: "base" });
    assert.deepEqual(await ids(), []);
  },

  async "odd-results"() {
    const vibe_id = "odd";
    await call("spawn", { vibe_id });
    for (const name of ["status", "diff", "log", "rebase", "promote"]) await call(name, { vibe_id });
    assert.deepEqual((await call("snapshot", { vibe_id, list: true })).snapshots, []);
    assert.deepEqual(await call("conflicts"), cli("conflicts"));

    const printed = await sh(vibe_id, String.raw`printf 'caf\351\n' | tee "$(printf 'caf\351')"; printf '\0\1\377' | tee binary`);
    assert.equal(printed, "caf\ufffd\n\0\x01\ufffd");
    assert.deepEqual((await call("status", { vibe_id })).changes.map((c) => c.path), ["binary", "caf\ufffd"]);
    assert.match((await call("diff", { vibe_id, paths: ["binary"] })).diff, /GIT binary patch/);
    assert.match((await call("diff", { vibe_id })).warnings[0], /not UTF-8/);
    assert.equal((await attempt("exec", { vibe_id, command: "sleep 600", timeout_secs: 1 })).structuredContent.timed_out, true);
    await call("close", { vibe_id, promote: true });
  },

  async "progress-and-cancel"() {
    const vibe_id = "slow";
    await call("spawn", { vibe_id });
    const cancel = new AbortController();
    const onprogress = ({ message }) => message === "compiling" && cancel.abort("seen enough");
    await assert.rejects(call("exec", { vibe_id, command: "echo compiling; sleep 600" }, { onprogress, signal: cancel.signal }), /seen enough/);
    // Close is refused for as long as the command lives.
    while ((await attempt("close", { vibe_id })).isError);
  },
};

async function main() {
  client.onerror = (error) => {
    // The answer to a cancelled call may cross the cancellation.
    if (!/unknown (message ID|token)/.test(error.message)) fail(error);
  };
  await client.connect(new StdioClientTransport({ command: "vibe", args: ["mcp"], env: process.env }), patience);
  await client.listTools(undefined, patience);
  await scenarios[process.argv[2]]();
  await client.close();
}

function fail(error) {
  console.error(error);
  process.exit(1);
}

main().catch(fail);
