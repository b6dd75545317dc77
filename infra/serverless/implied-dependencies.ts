import { attribute, type Resource, type Template } from "../template/cloudformation.js";

/** The CLI repeats in `DependsOn` what an ARN in the properties already says, and linters warn of that. */
export function dropImpliedDependencies(template: Template): void {
  for (const [id, resource] of Object.entries(template.Resources)) {
    if (/^(Weirflow|CustomDashresourceDashexistingDashs3)/.test(id)) dropFrom(resource);
  }
}

function dropFrom(resource: Resource): void {
  const properties = JSON.stringify(resource.Properties);
  resource.DependsOn &&= [resource.DependsOn]
    .flat()
    .filter((id) => !properties.includes(JSON.stringify(attribute(id))));
  if (resource.DependsOn?.length === 0) delete resource.DependsOn;
}
