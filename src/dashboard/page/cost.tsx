import type { VNode } from "preact";
import type { Cost } from "../../http/types.js";
import { dollars, duration, monthlyDollars, monthlyLoad, NONE } from "./format.js";
import type { Polled } from "./polling.js";

const TITLE = "Estimated cost";

/** A month on AWS at the present rate, in the parts that `weirflow estimate` gives. */
export function CostCard({ cost: { data, error }, now }: { cost: Polled<Cost>; now: number }): VNode {
  return (
    <section class="card tile cost" aria-label={TITLE}>
      <div>
        <h2>{TITLE}</h2>
        <strong>{data ? `${monthlyDollars(data.month.ownUsdPerMonth)} a month` : NONE}</strong>
        <p class="muted">
          {data && monthlyLoad(data.month)}
          {!data && (error?.status === 501 ? "For a deployed job, see AWS Cost Explorer" : error?.message)}
        </p>
      </div>
      {data && <Parts cost={data} now={now} />}
    </section>
  );
}

function Parts({ cost: { month, usd, since }, now }: { cost: Cost; now: number }): VNode {
  return (
    <div>
      <ul class="shares">
        {Object.entries(month.byService).map(([service, amount]) => (
          <li key={service}>
            {service} <span>{monthlyDollars(amount)}</span>
          </li>
        ))}
      </ul>
      <p class="muted">
        Receiving the requests adds {monthlyDollars(month.usdPerMonth - month.ownUsdPerMonth)}. List prices in{" "}
        {month.prices.region} as of {month.prices.date}. So far: {dollars(usd.total)} in {duration(now - since)}.
      </p>
    </div>
  );
}
