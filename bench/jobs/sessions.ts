import { defineJob, type Job, type Source, sinks, windows } from "weirflow";

export interface Visit {
  readonly visitor: string;
  readonly at: number;
}

export const SESSION_GAP_MS = 15_000;

/** Emits the start and the number of events of each session of each visitor. */
export function sessionsJob(source: Source<Visit>): Job {
  return defineJob({ name: "sessions" }, (job) => {
    job
      .source("in", source)
      .withEventTime((visit) => visit.at, { maxDelay: "5s" })
      .map((visit) => ({ ...visit, events: 1 }))
      .keyBy((visit) => visit.visitor)
      .window(windows.session(SESSION_GAP_MS))
      .reduce("sessions", (a, b) => ({ visitor: a.visitor, at: Math.min(a.at, b.at), events: a.events + b.events }))
      .sink("out", sinks.log());
  });
}
