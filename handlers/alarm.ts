import type { SQSEvent } from "aws-lambda";
import { errorInfo } from "../src/util/errors.js";
import { bellsOf, type Handler, invocationOf, type Setup } from "./lambda.js";

/** Rings the bells whose delay has passed. */
export function createHandler({ platform }: Setup): Handler<SQSEvent> {
  return async (event, context) => {
    try {
      await platform.doorbells.ring(bellsOf(event, platform.monitor));
    } catch (error) {
      if (!invocationOf(event, context).redelivered) throw error;
      // A deploy may have removed the bell's operator, and then no try will succeed. The sweep makes up for any other.
      platform.monitor.log("warn", "Alarms that could not be rung are dropped", { error: errorInfo(error) });
    }
  };
}
