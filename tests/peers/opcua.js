// node-opcua's server: node opcua.js PORT. Each line that is added to the file `changes` sets a value.
// It goes through that file again on starting, and so has its history back.
const fs = require("fs");
const ua = require("node-opcua");

async function main() {
  const manager = (rootFolder) => new ua.OPCUACertificateManager({ rootFolder });
  const server = new ua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(process.argv[2]),
    serverCertificateManager: manager(`${process.cwd()}/pki`),
    userCertificateManager: manager(`${process.cwd()}/users`),
    userManager: { isValidUser: (user, password) => user === "meter" && password === "s3cret" },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const namespace = space.registerNamespace("urn:plant");
  const variables = {};
  for (const name of ["FT", "PT", "TT"]) {
    variables[name] = namespace.addVariable({
      organizedBy: space.rootFolder.objects,
      browseName: name,
      nodeId: `s=${name}`,
      dataType: "Double",
      minimumSamplingInterval: 0,
    });
    if (name !== "TT") space.installHistoricalDataNode(variables[name], { maxOnlineValues: 100000 });
  }
  let done = 0;
  const follow = () => {
    const lines = fs.readFileSync("changes", "utf8").split("\n").slice(0, -1);
    for (const [name, value, time, status] of lines.slice(done).map((line) => JSON.parse(line))) {
      variables[name].setValueFromSource({ dataType: "Double", value }, ua.StatusCodes[status], new Date(time));
    }
    done = lines.length;
  };
  follow();
  setInterval(follow, 50);
  await server.start();
  console.log("ready");
}

main();
