// modbus-serial's server: node modbus.js PORT-OR-SERIAL-PATH. The registers are those of device.json at each request.
const fs = require("fs");
const modbus = require("modbus-serial");

const device = () => JSON.parse(fs.readFileSync("device.json"));

function registers(table) {
  return (address, count, unit) => {
    fs.appendFileSync("requests", `${unit} ${table} ${address} ${count}\n`);
    const values = Array.from({ length: count }, (_, n) => device()[table][address + n]);
    if (values.includes(undefined)) throw { modbusErrorCode: 2 };
    return values;
  };
}

function answers(table) {
  const read = registers(table);
  const many = (address, count, unit, done) => {
    let values;
    try {
      values = read(address, count, unit);
    } catch (error) {
      return done(error, []);
    }
    done(null, values);
  };
  return [(address, unit) => read(address, 1, unit)[0], many];
}

const vector = {};
[vector.getHoldingRegister, vector.getMultipleHoldingRegisters] = answers("holding");
[vector.getInputRegister, vector.getMultipleInputRegisters] = answers("input");
const enronTables = {
  booleanRange: [1001, 1999],
  shortRange: [3001, 3999],
  longRange: [5001, 5999],
  floatRange: [7001, 7999],
};
const options = { unitID: 1, enron: device().enron, enronTables };
const place = process.argv[2];
const server = /^\d+$/.test(place)
  ? new modbus.ServerTCP(vector, { ...options, host: "127.0.0.1", port: Number(place) })
  : new modbus.ServerSerial(vector, { ...options, path: place, interval: 5 });
server.on("initialized", () => console.log("ready"));
server.on("socketError", () => {});
