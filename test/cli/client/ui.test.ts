import { once } from "node:events";
import { request } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { keyed, serveJob } from "../../http/support.js";
import { eventually } from "../../local/dev/support.js";
import { useCli } from "../support.js";
import { serveAsDeployed } from "./mock-aws.js";

const cli = useCli();
const FLAGS = ["ui", "--port", "0", "--stack", "counter-prod", "--region", "eu-west-1"];

async function deploy() {
  const job = await serveJob();
  const aws = await serveAsDeployed(job, "counter-prod", "eu-west-1");
  onTestFinished(aws.stop);
  return { job, aws };
}

test("serves the page, and signs its requests and nobody else's", async () => {
  const { job, aws } = await deploy();
  await job.send(keyed("a b+c"));
  const ui = cli.start(FLAGS, { env: aws.env });
  await eventually(() => expect(ui.output.stdout + ui.output.stderr).toContain("\n"));
  const [, url] = /^The dashboard of counter-prod is at (http:\/\/127\.0\.0\.1:\d+)\n/.exec(ui.output.stdout);
  const call = async (path: string, init?: RequestInit) => {
    const response = await fetch(url + path, init);
    return [response.status, await response.json()];
  };

  const page = await fetch(url);
  expect(page.headers.get("Content-Security-Policy")).toMatch(/^default-src 'none';.* frame-ancestors 'none'/);
  expect(await page.text()).toContain("/dashboard/main.js");
  expect(await call("/jobs/counter/state/count/total?key=a+b%2Bc")).toMatchObject([200, { value: 1 }]);
  expect(await call("/jobs/counter/cost")).toMatchObject([501, { errors: [expect.stringContaining("Cost Explorer")] }]);
  expect((await call("/sources/in/records", { method: "POST", body: "[]" }))[0]).toBe(404);
  expect((await call("/dashboard/..%2Fserve.ts"))[0]).toBe(404);
  aws.loseAnswers(1);
  expect(await call("/jobs")).toMatchObject([503, { errors: [expect.stringContaining("Service Unavailable")] }]);

  for (const headers of [{ Host: "rebound.example" }, { Origin: "https://other.example" }]) {
    const [response] = await once(request(`${url}/jobs/counter/stop`, { method: "POST", headers }).end(), "response");
    expect(response.statusCode).toBe(403);
  }
  expect(await job.get("/jobs/counter/status")).toEqual({ status: "RUNNING" });
  await call("/jobs/counter/stop", { method: "POST", body: '{"drain":false}', headers: { Origin: url } });
  expect(await job.get("/jobs/counter/status")).toEqual({ status: "FINISHED" });

  ui.child.kill("SIGINT");
  expect(await ui.ended).toMatchObject({ code: 130, stderr: "" });
});

test("does not start with credentials that the job refuses", async () => {
  const { aws } = await deploy();
  const { code, stdout, stderr } = await cli.run(FLAGS, { env: { ...aws.env, AWS_SECRET_ACCESS_KEY: "other" } });
  expect([code, stdout]).toEqual([1, ""]);
  expect(stderr).toContain("execute-api:Invoke");
});
