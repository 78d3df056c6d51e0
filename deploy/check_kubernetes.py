"""Check a manifest against the schemas of Kubernetes and the Dask operator, for `validate`."""

import sys
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import jsonschema
import kubernetes_validate
import yaml

_DEFINITIONS = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds"
_KUBERNETES = "1.33"


def closed(schema: dict[str, Any]) -> dict[str, Any]:
    """Forbid unknown fields, which JSON Schema allows, so that a misspelt one is found."""
    if "items" in schema:
        return schema | {"items": closed(schema["items"])}
    if "properties" in schema:
        fields = {name: closed(field) for name, field in schema["properties"].items()}
        return {"additionalProperties": False} | schema | {"properties": fields}
    return schema


def check_dask(resource: dict[str, Any]) -> None:
    folder = Path(str(distribution("dask-kubernetes").locate_file(_DEFINITIONS)))
    definition = yaml.safe_load((folder / f"{resource['kind'].lower()}.yaml").read_text())
    schemas = {
        f"{definition['spec']['group']}/{version['name']}": version["schema"]["openAPIV3Schema"]
        for version in definition["spec"]["versions"]
    }
    schema = closed(schemas[resource["apiVersion"]]["properties"]["spec"])
    jsonschema.Draft4Validator(schema).validate(resource["spec"])


def main(manifest: str) -> None:
    for resource in yaml.safe_load_all(Path(manifest).read_text()):
        if resource["kind"].startswith("Dask"):
            check_dask(resource)
        else:
            kubernetes_validate.validate(resource, _KUBERNETES, strict=True)
        print(f"ok -- {resource['kind']}")


if __name__ == "__main__":
    main(sys.argv[1])
