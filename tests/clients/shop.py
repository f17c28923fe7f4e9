"""Calls on the shop by the client of openapi-python-client, with no settings. `scripts/check-contract` runs them."""

import io
import sys

from shop_client import AuthenticatedClient, models
from shop_client.api.customers import create_customer, patch_customer, replace_customer
from shop_client.api.orders import aggregate_order, create_order, list_order
from shop_client.api.products import import_product
from shop_client.types import File

client = AuthenticatedClient(sys.argv[1], token="staff")
create_customer.sync(client=client, body=models.CustomerCreate(login="ann", name="Ann"))
sheet = File(io.BytesIO(b"name,price\nTea,2.50\n"), "products.csv")
assert import_product.sync(client=client, body=models.ImportProductBody(file=sheet)).created == 1
line = models.LineCreateWithoutOrderId(product_id=1, quantity=2)
assert create_order.sync(client=client, body=models.OrderCreate(customer_id=1, lines=[line])).total == "5.00"

page = list_order.sync(client=client, include=["customer", "lines"], filter_="customer.name contains 'AN'")
assert (page.items[0].customer.name, page.items[0].lines[0].amount) == ("Ann", "5.00")
groups = aggregate_order.sync(client=client, group=["status", "customer_id"], measure=["count", "sum:total"])
assert groups.items[0]["sum_total"] == "5.00"
assert patch_customer.sync(1, client=client, body=models.CustomerPatch(name="A")).name == "A"
assert replace_customer.sync(1, client=client, body=models.CustomerUpdate(login="ann", name="B")).name == "B"
refusal = patch_customer.sync(1, client=client, body=models.CustomerPatch(name=""))
assert (refusal.status, refusal.errors[0].field) == (422, "name")
