// Starts permlog on a temporary store, and drives it in headless Chromium.

import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { after, afterEach, before, beforeEach } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const DEFAULT_BINARY = fileURLToPath(new URL("../../../target/debug/permlog", import.meta.url));
const BINARY = resolve(process.env.PERMLOG_BINARY ?? DEFAULT_BINARY);
const INHERITED = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(PERMLOG_|PG)/.test(name)));
const PATIENCE_MILLIS = 120_000;
const QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"];

function findChromium() {
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const paths = process.env.PATH.split(delimiter).flatMap((folder) => names.map((name) => join(folder, name)));
  const found = process.env.CHROMIUM ?? paths.find(existsSync);
  assert.ok(found, "install Chromium, or name it in CHROMIUM");
  return found;
}

class Store {
  folder = mkdtempSync(join(tmpdir(), "permlog-console-"));
  #env = { ...INHERITED, PERMLOG_STORE: join(this.folder, "store") };
  #server;

  /** Runs a command, in the store's parent folder. */
  run(args, { input, env } = {}) {
    const { status, stdout, stderr, error } = spawnSync(BINARY, args, {
      env: { ...this.#env, ...env },
      input,
      cwd: this.folder,
      encoding: "utf8",
    });
    assert.ifError(error);
    return { status, output: stdout + stderr, stdout };
  }

  succeed(args, input) {
    const { status, output, stdout } = this.run(args, { input });
    assert.equal(status, 0, output);
    return stdout.trim();
  }

  append(events, ...flags) {
    this.succeed(["append", "-", ...flags], JSON.stringify(events));
  }

  newToken(name, scope) {
    return this.succeed(["token", "create", name, "--scope", scope]);
  }

  /** Resolves to the server's URL, and the lines that it prints. */
  async serve(args) {
    this.#server = spawn(BINARY, [...args, "--listen", "127.0.0.1:0"], { env: this.#env });
    const lines = createInterface(this.#server.stdout)[Symbol.asyncIterator]();
    const log = [];
    for await (const line of createInterface(this.#server.stderr)) {
      const url = /listening on (http:[^\s"]+)/.exec(line)?.[1];
      if (url) {
        this.#server.stderr.resume();
        return { url, lines };
      }
      log.push(line);
    }
    assert.fail(`the server did not start: ${log.join("\n")}`);
  }

  async stop() {
    if (this.#server?.kill()) await once(this.#server, "exit");
  }
}

/** The console of one store, in a new tab for each test. */
class Console {
  store = new Store();
  /** Errors that the browser reported, and requests to other hosts. */
  faults = [];

  async newTab(options = {}) {
    const context = await this.browser.newContext({ viewport: { width: 1366, height: 800 }, ...options });
    context.setDefaultTimeout(PATIENCE_MILLIS);
    this.page = await context.newPage();
    this.main = this.page.getByRole("main");
    this.page.on("pageerror", (error) => this.faults.push(error.message));
    this.page.on("dialog", (dialog) => this.faults.push(`a dialog opened: ${dialog.message()}`) && dialog.dismiss());
    this.page.on("console", (message) => {
      // Refused requests are the subject of some tests. A breach of the content security policy never is.
      if (message.type() === "error" && !message.text().startsWith("Failed to load")) this.faults.push(message.text());
    });
    this.page.on("request", (request) => {
      const url = request.url().replace(/^blob:/, "");
      if (!url.startsWith(`${this.url}/`) && !url.startsWith("data:")) this.faults.push(`a request went to ${url}`);
      if (url.includes(this.token)) this.faults.push(`the token is in ${url}`);
    });
  }

  async submitToken(token) {
    await this.page.getByLabel("Audit token").fill(token);
    await this.page.keyboard.press("Enter");
  }

  /** Opens an address such as `log?actor=maria`, and signs in if that is asked for. */
  async open(address = "") {
    const url = `${this.url}/#/${address}`;
    if (this.page.url() !== "about:blank") return this.follow(() => this.page.goto(url));
    await this.page.goto(url);
    await this.submitToken(this.token);
    await this.settled();
  }

  settled() {
    return this.page.locator(".shell main:not([aria-busy]) h1:not([data-old])").waitFor();
  }

  /** Does something that leads to another view, and waits until that has loaded. */
  async follow(action) {
    await this.page.locator("h1").evaluate((heading) => (heading.dataset.old = ""));
    await (typeof action === "function" ? action() : action.click());
    await this.settled();
  }

  /** The text of the rows of the card with this title. */
  async rows(title) {
    const texts = await this.main.getByRole("region", { name: title }).locator("tbody tr").allInnerTexts();
    return texts.map((text) => text.replace(/\s+/g, " ").trim());
  }

  title() {
    return this.main.getByRole("heading", { level: 1 }).innerText();
  }

  async moment() {
    return (await this.page.getByRole("status", { name: "Moment" }).innerText()).replace(/\s+/g, " ");
  }

  /** Presses a button that saves this many files, and gives their paths. */
  async download(button, count) {
    const downloads = [];
    const all = this.page.waitForEvent("download", (download) => downloads.push(download) === count);
    await button.click();
    await all;
    const paths = downloads.map((download) => join(this.store.folder, download.suggestedFilename()));
    await Promise.all(downloads.map((download, index) => download.saveAs(paths[index])));
    return paths.sort();
  }

  /** Checks a download against the running server. */
  verify(manifest) {
    return this.store.run(["verify", "--report", manifest], {
      env: { PERMLOG_STORE: this.url, PERMLOG_TOKEN: this.token },
    });
  }

  async post(route, token, body) {
    const request = { method: "POST", headers: { Authorization: `Bearer ${token}` }, body: JSON.stringify(body) };
    const response = await fetch(`${this.url}/v1/${route}`, request);
    const reply = await response.json();
    assert.equal(response.status, 200, reply.detail);
    return reply;
  }
}

/** `start` fills the store and serves it, and resolves to `{ url, token }`. */
export function serverOf(start, server = { store: new Store() }) {
  before(async () => Object.assign(server, await start(server.store)));
  after(async () => {
    await server.store.stop();
    rmSync(server.store.folder, { recursive: true });
  });
  return server;
}

export function consoleOf(start) {
  const app = serverOf(start, new Console());
  beforeEach(async () => {
    app.browser ??= await chromium.launch({ executablePath: findChromium(), args: QUIET });
    await app.newTab();
  });
  afterEach(async () => {
    await Promise.all(app.browser.contexts().map((context) => context.close()));
    assert.deepEqual(app.faults.splice(0), []);
  });
  after(() => app.browser?.close());
  return app;
}

/** As a newcomer starts it: one command, which prints the token. */
export async function demo(store) {
  const { url, lines } = await store.serve(["demo", "--serve"]);
  await lines.next();
  return { url, token: (await lines.next()).value };
}

/** A store of these backfilled events, with a token to read it and one to change it. */
export function history(events) {
  return async (store) => {
    store.append(events, "--backfill");
    const [token, admin] = [store.newToken("auditor", "audit"), store.newToken("operator", "admin")];
    return { token, admin, ...(await store.serve(["serve"])) };
  };
}

/** Each text must match its pattern, and there must be no others. */
export function matchAll(texts, patterns) {
  assert.equal(texts.length, patterns.length, texts.join("\n"));
  patterns.forEach((pattern, index) => assert.match(texts[index], pattern));
}
