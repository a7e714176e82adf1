// Prints a network's purchases without repeats.  node consumer.js NETWORK [COUNT]

import { randomUUID } from "node:crypto";
import { decode } from "@msgpack/msgpack";
import kafkajs from "kafkajs";

const network = process.argv[2];
const count = Number(process.argv[3] ?? Infinity);
const { SNDP_KAFKA = "localhost:9092", SNDP_PREFIX = "sndp" } = process.env;
const decoders = { "application/json": JSON.parse, "application/msgpack": decode };

const kafka = new kafkajs.Kafka({ brokers: SNDP_KAFKA.split(","), logLevel: kafkajs.logLevel.ERROR });
const groupId = `example-${randomUUID()}`;
const consumer = kafka.consumer({ groupId, maxWaitTimeInMs: 500, allowAutoTopicCreation: false });
await consumer.connect();
await consumer.subscribe({ topic: `${SNDP_PREFIX}.purchases`, fromBeginning: true });

// Delivery is at least once. A real consumer stores this number together with what it does.
let latestSeq = 0;
const firstOffsets = {};
await consumer.run({
  autoCommit: false,
  async eachMessage({ partition, message }) {
    firstOffsets[partition] ??= Number(message.offset);
    if (String(message.key) !== network) return;
    const { seq, demand, edges, cost } = decoders[message.headers["content-type"]](message.value);
    if (seq <= latestSeq || latestSeq >= count) return;
    // What was erased, or came before a checkpoint, is no gap for a new reader.
    const beginsLate = latestSeq === 0 && (firstOffsets[partition] > 0 || "sndp-resumed" in message.headers);
    if (seq > latestSeq + 1 && !beginsLate) {
      // Never pass a gap. The missing ones are followed by this one again, when they come.
      console.error(`Purchase #${latestSeq + 1} is missing: waiting. See \`stream-sndp republish\`.`);
      return;
    }
    latestSeq = seq;
    console.log(`#${seq} ${demand} buys [${edges.map(({ u, v }) => `${u}-${v}`).join(" ")}] for ${cost}`);
    // Not awaited: disconnecting waits for this handler to return.
    if (seq >= count) consumer.disconnect();
  },
});
