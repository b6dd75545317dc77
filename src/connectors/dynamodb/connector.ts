import type { ConnectorType } from "../connector-type.js";
import type { DynamoDbSinkConnector } from "./sink.js";

export const dynamodbSink: ConnectorType<DynamoDbSinkConnector> = {
  type: "dynamodb-sink",
  needs: ({ table }) => ({
    operator: [{ actions: ["dynamodb:DescribeTable", "dynamodb:PutItem"], on: { kind: "table", ...table } }],
  }),
};
