// sparkplug-payload's encoder: a payload as JSON on each line in, and its bytes in hexadecimal on each line out.
const sparkplug = require("sparkplug-payload").get("spBv1.0");

require("readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) => console.log(Buffer.from(sparkplug.encodePayload(JSON.parse(line))).toString("hex")));
