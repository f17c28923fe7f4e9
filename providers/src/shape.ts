// What the API's OpenAPI document says of a resource.

import { Refusal } from "./refusal.js";

export type Key = string | number;
export type Row = Record<string, unknown>;

export interface Relation {
  name: string;
  kind: "belongsTo" | "hasOne" | "hasMany" | "manyToMany";
  resource: string;
  /** The foreign key, on whichever side it is. */
  field: string | null;
  inline: boolean;
}

interface Facts {
  key: string[];
  members: string[];
  version: string | null;
  relations: Relation[];
  view: { $ref: string };
}

interface Tag {
  name: string;
  "x-resource"?: Facts;
}

export interface Contract {
  tags: Tag[];
  "x-inline-children"?: Tag[];
  paths: Record<string, { get?: { parameters?: { name?: string; schema?: { maximum?: number } }[] } }>;
  components: { schemas: Record<string, { properties?: Record<string, { type?: string }> }> };
}

export class Shape {
  private constructor(
    private readonly contract: Contract,
    readonly name: string,
    private readonly facts: Facts,
  ) {}

  /** `path` is a resource's, or that of the rows below one: `books/1/genres`. */
  static of(contract: Contract, path: string): Shape {
    const [name, , below] = path.split("/");
    const facts = [...contract.tags, ...(contract["x-inline-children"] ?? [])].find((tag) => tag.name === name);
    const own = facts?.["x-resource"] && new Shape(contract, name, facts["x-resource"]);
    const relation = own?.relation(below);
    if (own && below === undefined) return own;
    if (own && relation) return own.target(relation);
    throw new Refusal(404, `the API has no resource “${path}”`);
  }

  get key(): string {
    if (this.facts.key.length === 1) return this.facts.key[0];
    throw new Refusal(400, `“${this.name}” has a key of several fields, which a data provider cannot use`);
  }

  get version(): string | null {
    return this.facts.version;
  }

  get largestPage(): number | undefined {
    return this.contract.paths[`/${this.name}`]?.get?.parameters?.find(({ name }) => name === "size")?.schema?.maximum;
  }

  has(member: string): boolean {
    return this.facts.members.includes(member);
  }

  /** The API's name for a field, where a front end says `id` for the key. */
  field(name: string): string {
    return name === "id" ? this.key : name;
  }

  /** A front end may hold an integer key as a text, as it was in a URL, and a body must have its own type. */
  typed(key: unknown): unknown {
    const view = this.contract.components.schemas[this.facts.view.$ref?.split("/").pop() ?? ""];
    const isInteger = view?.properties?.[this.key]?.type === "integer";
    return isInteger && Number.isSafeInteger(Number(key)) && String(Number(key)) === key ? Number(key) : key;
  }

  isSameRow(one: Row, other: Row): boolean {
    return this.facts.key.every((name) => one[name] === undefined || one[name] === other[name]);
  }

  hasKey(row: Row): boolean {
    return this.facts.key.some((name) => row[name] != null);
  }

  relation(name: string): Relation | undefined {
    return this.facts.relations.find((own) => own.name === name);
  }

  target(relation: Relation): Shape {
    return Shape.of(this.contract, relation.resource);
  }
}
