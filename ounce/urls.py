from django.urls import path, re_path

from ounce import api
from ounce.admin_site import admin_urls

urlpatterns = [
    path("api/v1/docs/", api.serve, name="api_reference"),
    re_path("^api/", api.serve),
    *admin_urls(),
]
