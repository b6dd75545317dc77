// The orders job's input, as AWS brings it to the ingest function.
import { once } from "node:events";
import { createServer } from "node:http";
import { BUCKET, QUEUE } from "./orders.mjs";
import { OBJECTS } from "./orders-input.mjs";

const QUEUES = "arn:aws:sqs:us-east-1:123456789012";
const jsonLines = (orders) => orders.map((order) => `${JSON.stringify(order)}\n`).join("");

export function headersOf({ idempotencyKey, partitionKey }) {
  const headers = { "idempotency-key": idempotencyKey, "partition-key": partitionKey };
  return Object.fromEntries(Object.entries(headers).filter(([, value]) => value !== undefined));
}

export function sqsEvent(queue, body, fields = {}) {
  const attributes = { ApproximateReceiveCount: "1" };
  const message = { messageId: "message", eventSource: "aws:sqs", eventSourceARN: `${QUEUES}:${queue}`, attributes };
  return { Records: [{ ...message, body, messageAttributes: {}, ...fields }] };
}

/** For a request, a message or an object. */
export function ingestEvent(sent) {
  const { orders, messageId, group, objectKey } = sent;
  if (messageId)
    return sqsEvent(QUEUE, JSON.stringify(orders[0]), { messageId, attributes: { MessageGroupId: group } });
  if (objectKey) {
    const object = { key: objectKey.replaceAll(" ", "+"), size: jsonLines(orders).length, eTag: "1", sequencer: "0A" };
    const s3 = { bucket: { name: BUCKET }, object };
    return { Records: [{ eventSource: "aws:s3", eventName: "ObjectCreated:Put", s3 }] };
  }
  return {
    rawPath: "/sources/orders/records",
    rawQueryString: "",
    headers: headersOf(sent),
    body: JSON.stringify(orders),
    requestContext: { http: { method: "POST" } },
  };
}

/** Whether the ingest function's reply says that all is durable. An object has none. */
export function isTaken(reply) {
  return reply === undefined || reply.statusCode === 202 || reply.batchItemFailures?.length === 0;
}

/** S3, as far as reading the objects goes. */
export async function serveBucket() {
  const server = createServer(({ url, headers }, response) => {
    const path = decodeURIComponent(url.split("?")[0]);
    const object = OBJECTS.find(({ objectKey }) => path === `/${BUCKET}/${objectKey}`);
    const [, from = 0, to = Infinity] = /(\d+)-(\d+)/.exec(headers.range) ?? [];
    if (object) response.end(jsonLines(object.orders).slice(Number(from), Number(to) + 1));
    else response.writeHead(404).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}`, stop: () => server.close().closeAllConnections() };
}
