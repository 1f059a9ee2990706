"""Fleet files, and terminals with such fleets on them."""

import json
from dataclasses import replace

from adapters.vda5050.fleet_files import FORMAT
from twin.site.roads import Roads


def fleet_file(folder, classes, name="fleet.toml", **profiles):
    """`classes` has the profile of AGV1, AGV2 and so on. Each keyword gives a profile's keys."""
    lines = [f'format = "{FORMAT}"']
    for profile, keys in profiles.items():
        lines += ["[[profiles]]", f'name = "{profile}"']
        lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    for number, profile in enumerate(classes, start=1):
        lines += ["[[vehicles]]", f'serial = "AGV{number}"', f'profile = "{profile}"']
    (folder / name).write_text("\n".join(lines))
    return folder / name


def restricted(terminal, links, access, *, empty=True, loaded=True):
    rules = {"when_empty": access} if empty else {}
    rules |= {"when_loaded": access} if loaded else {}
    roads = terminal.roads
    changed = [replace(link, **rules) if id in links else link for id, link in roads.links.items()]
    return replace(terminal, roads=Roads(roads.nodes.values(), changed))
