// Keeps an antenna pointed at a transmitter that moves without warning.
//
//     node examples/antenna.js [ADDRESS [OPTIMIZER]]

import { DynoptError, connect } from "dynopt-client";

const TRANSMITTER = [
  { azimuth: 120, elevation: 30 },
  { azimuth: 135, elevation: 36 },
  { azimuth: 160, elevation: 28 },
];
const READINGS_AT_EACH_PLACE = 200;

/**
 * The plant: the signal's strength, in percent.
 * @param {Record<string, number>} aim
 * @param {{ azimuth: number, elevation: number }} place
 */
function strength({ azimuth = 0, elevation = 0 }, place) {
  const off = Math.hypot(azimuth - place.azimuth, elevation - place.elevation);
  return 100 / (1 + (off / 20) ** 2);
}

const [address, optimizer] = process.argv.slice(2);
const client = connect(address, { token: process.env.DYNOPT_TOKEN });
try {
  const session = await client.open("antenna-node", {
    space: { azimuth: [0, 360], elevation: [0, 90] },
    goal: "maximize",
    optimizer,
    seed: 1,
  });
  for (const place of TRANSMITTER) {
    for (let reading = 0; reading < READINGS_AT_EACH_PLACE; reading++) {
      const candidate = await session.ask();
      for (const event of await session.tell(candidate.id, strength(candidate.params, place))) {
        if (event.kind === "change_detected")
          console.log(`The transmitter moved (epoch ${event.epoch}).`);
      }
    }
    const best = await session.best();
    const aim = Object.entries(best?.params ?? {}).map(
      ([name, angle]) => `${name} ${angle.toFixed(1)}`,
    );
    console.log(`Signal ${best?.value.toFixed(1)}% at ${aim.sort().join(", ")}`);
  }
} catch (error) {
  if (!(error instanceof DynoptError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
} finally {
  await client.close();
}
