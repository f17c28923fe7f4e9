// A call that was not done.

export interface FieldError {
  field?: string;
  pointer: string;
  message: string;
}

/** An answer that is no 2xx, or a call that the API could not do as asked. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly errors: FieldError[] = [],
  ) {
    super(message);
  }

  /** The messages by each input's path in the form, such as `lines.0.quantity`. */
  get byPath(): Record<string, string> {
    const step = (own: string): string => own.replaceAll("~1", "/").replaceAll("~0", "~");
    // A form has one input for all the links of a relation.
    const steps = (pointer: string): string[] => pointer.replace(/\/(add|remove)\/\d+$/, "").split("/");
    const ofFields = this.errors.filter(({ field }) => field);
    return Object.fromEntries(
      ofFields.map(({ pointer, message }) => [steps(pointer).slice(1).map(step).join("."), message]),
    );
  }
}

/** What an answer that is no 2xx says. It may come from a proxy, and be no problem in JSON. */
export async function refusalOf(response: Response): Promise<Refusal> {
  const problem = (await response.json().catch(() => ({}))) as { detail?: string; errors?: FieldError[] };
  const detail = problem.detail ?? `the server answered with status ${response.status}`;
  return new Refusal(response.status, detail, problem.errors ?? []);
}
