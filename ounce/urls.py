from django.contrib import admin
from django.urls import path, re_path
from django.views.generic import TemplateView

from ounce import api
from ounce.admin_site import admin_urls

_reference = admin.site.admin_view(TemplateView.as_view(template_name="tokens/reference.html"))
urlpatterns = [
    path("api/v1/docs/", _reference, name="api_reference"),
    re_path("^api/", api.serve),
    *admin_urls(),
]
