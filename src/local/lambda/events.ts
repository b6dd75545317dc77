import { randomUUID } from "node:crypto";
import type { Message } from "@aws-sdk/client-sqs";
import type { APIGatewayProxyEventV2, ScheduledEvent, SQSEvent, SQSRecordAttributes } from "aws-lambda";
import { LOCAL_REGION } from "../emulators.js";
import { LOOPBACK } from "../loopback.js";

const LOCAL_ACCOUNT = "000000000000";

/** What an event source mapping sends. */
export function sqsEvent(queueUrl: string, messages: readonly Message[]): SQSEvent {
  return {
    Records: messages.map((message) => ({
      messageId: message.MessageId!,
      receiptHandle: message.ReceiptHandle!,
      body: message.Body!,
      attributes: message.Attributes as SQSRecordAttributes,
      messageAttributes: {},
      md5OfBody: message.MD5OfBody!,
      eventSource: "aws:sqs",
      eventSourceARN: `arn:aws:sqs:${LOCAL_REGION}:${LOCAL_ACCOUNT}:${queueUrl.split("/").at(-1)}`,
      awsRegion: LOCAL_REGION,
    })),
  };
}

/** What a scheduled EventBridge rule sends. */
export function scheduledEvent(): ScheduledEvent {
  return {
    version: "0",
    id: randomUUID(),
    "detail-type": "Scheduled Event",
    source: "aws.events",
    account: LOCAL_ACCOUNT,
    time: new Date().toISOString().replace(/\.\d+/, ""),
    region: LOCAL_REGION,
    resources: [`arn:aws:events:${LOCAL_REGION}:${LOCAL_ACCOUNT}:rule/sweep`],
    detail: {},
  };
}

/** What an HTTP API sends, in payload format 2.0. */
export function httpEvent({ url, method, headers }: Request, body: Buffer): APIGatewayProxyEventV2 {
  const { host, pathname: path, search } = new URL(url);
  const now = new Date();
  return {
    version: "2.0",
    routeKey: "$default",
    rawPath: path,
    rawQueryString: search.slice(1),
    headers: Object.fromEntries(headers),
    requestContext: {
      accountId: LOCAL_ACCOUNT,
      apiId: "local",
      domainName: host,
      domainPrefix: "local",
      requestId: randomUUID(),
      routeKey: "$default",
      stage: "$default",
      http: { method, path, protocol: "HTTP/1.1", sourceIp: LOOPBACK, userAgent: headers.get("User-Agent") ?? "" },
      time: now.toISOString(),
      timeEpoch: now.getTime(),
    },
    body: body.length > 0 ? body.toString("base64") : undefined,
    isBase64Encoded: body.length > 0,
  };
}
