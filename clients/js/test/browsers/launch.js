import { execFileSync } from "node:child_process";
import puppeteer from "puppeteer-core";

const find = (name) => execFileSync("sh", ["-c", 'command -v "$0"', name], { encoding: "utf8" }).trim();
// The tests close each browser themselves, and wait for as long as a loaded machine needs.
const common = (name, userDataDir) => ({ executablePath: find(name), userDataDir, timeout: 90_000 });

/** Each starts an installed browser on a profile. Neither can resolve a name, so they reach only loopback. */
export const BROWSERS = {
  Chromium: (profile) =>
    puppeteer.launch({
      ...common(process.env.CHROMIUM ?? "chromium", profile),
      args: [
        "--disable-gpu",
        "--disable-quic",
        "--no-proxy-server",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE 127.0.0.2",
        // Chromium does not start as root with its sandbox on.
        ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
      ],
    }),
  Firefox: (profile) =>
    puppeteer.launch({
      ...common(process.env.FIREFOX ?? "firefox-esr", profile),
      browser: "firefox",
      extraPrefsFirefox: {
        "network.dns.disabled": true,
        "network.proxy.type": 0,
        "network.trr.mode": 5,
        "network.captive-portal-service.enabled": false,
        "network.connectivity-service.enabled": false,
        "dom.push.connection.enabled": false,
      },
    }),
};
