// `view` and `edit` are the user's highest level: 1 user, 2 unit, 3 division, 4 organization; 0 if disabled.
permit (principal, action == Action::"view", resource) when {
  if principal.view == 4 then true
  else if principal.view == 0 then false
  else resource.owner == principal ||
    (if principal.view == 3 then resource.owner in principal.units
     else principal.view == 2 && resource.owner.units.containsAny(principal.units))
};
permit (principal, action == Action::"edit", resource) when {
  if principal.edit == 4 then true
  else if principal.edit == 0 then false
  else resource.owner == principal ||
    (if principal.edit == 3 then resource.owner in principal.units
     else principal.edit == 2 && resource.owner.units.containsAny(principal.units))
};
