// Usage: node client.mjs URL TOKEN
// Talks to the simulated Home Assistant through Home Assistant's own client library, and fails
// on anything that the library does not take as a real server's behaviour.
import assert from "node:assert/strict";
import * as ha from "home-assistant-js-websocket";
import WebSocket from "ws";

globalThis.WebSocket = WebSocket;
const [url, token] = process.argv.slice(2);
const connect = (token) => ha.createConnection({ auth: ha.createLongLivedTokenAuth(url, token) });

await assert.rejects(connect("wrong"), (error) => error === ha.ERR_INVALID_AUTH);
const connection = await connect(token);
await connection.ping();

// The library builds these from subscribe_entities: first whole states, and then differences.
let entities;
await new Promise((resolve) => ha.subscribeEntities(connection, (latest) => resolve((entities = latest))));
async function until(holds) {
  while (!holds()) await new Promise((resolve) => setTimeout(resolve, 10));
}
const call = (service, entity_id, data) => ha.callService(connection, ...service.split("."), data, { entity_id });

const power = entities["sensor.sigen_plant_battery_power"];
assert.equal(power.state, "-2");
assert.equal(power.attributes.unit_of_measurement, "kW");
assert.equal(power.last_updated, "2027-01-15T12:00:00.000Z");

const remote = "switch.sigen_plant_remote_ems_controlled_by_home_assistant";
const mode = "select.sigen_plant_remote_ems_control_mode";
const limit = "number.sigen_plant_ess_max_charging_limit";
const charging = { option: "Command Charging (PV First)" };

// A call on an unavailable or a missing entity succeeds, and does nothing.
assert.equal(entities[mode].state, "unavailable");
assert.equal(entities[mode].attributes.restored, true);
await call("select.select_option", mode, charging);
await call("switch.turn_on", "switch.missing");
await call("switch.turn_on", remote);
await until(() => entities[mode].state !== "unavailable");
assert.equal(entities[mode].state, "Maximum Self Consumption");
assert.equal(entities[mode].attributes.restored, undefined);

await assert.rejects(call("number.set_value", limit, { value: 101 }), { code: "service_validation_error" });
await assert.rejects(call("number.dance", limit), { code: "not_found" });
await assert.rejects(connection.sendMessagePromise({ type: "dance" }), { code: "unknown_command" });

await call("number.set_value", limit, { value: 1.5 });
await call("select.select_option", mode, charging);
await until(() => entities[power.entity_id].state === "1.5");

// The differences add up to what the server holds.
const essence = (state) => [state.entity_id, state.state, state.attributes];
const states = await ha.getStates(connection);
assert.deepEqual(states.map((state) => essence(entities[state.entity_id])), states.map(essence));

const template = `{{ (now() - states['${power.entity_id}'].last_reported).total_seconds() }}`;
let age;
const unsubscribe = await connection.subscribeMessage((event) => (age = event.result), { type: "render_template", template });
await until(() => age !== undefined);
assert.equal(age, 0);
await unsubscribe();

connection.close();
console.log("passed");
