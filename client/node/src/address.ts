/** The addresses of servers. */

import { wrong } from "./checks.js";

const LOCAL_NAME = /^((.+\.)?localhost[46]?(\.localdomain6?)?|ip6-(localhost|loopback))\.?$/;
const LOCAL_IP = /^(127(\.\d+){3}|0\.0\.0\.0|\[::(1|ffff:7f\w\w:\w+|ffff:0:0)?\])$/;

export function addresses(given: unknown): string[] {
  const all = typeof given === "string" ? given.split(",").map((one) => one.trim()) : [""];
  if (all.every((one) => /^(\[[\w:.%]+\]|[\w.-]+):\d{1,5}$/.test(one))) return all;
  throw wrong("HOST:PORT, such as 127.0.0.1:50051", given, "address");
}

/** Whether HOST:PORT means this machine by its spelling, so that no proxy could reach it. */
export function isLoopback(address: string): boolean {
  const url = `http://${address.replace(/%\w*/, "")}`;
  if (!URL.canParse(url)) return false;
  // A URL brings all spellings of an IP address to one.
  const { hostname } = new URL(url);
  return LOCAL_NAME.test(hostname) || LOCAL_IP.test(hostname);
}
